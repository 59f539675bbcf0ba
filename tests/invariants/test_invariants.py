"""For a long run: make test ARGS="tests/invariants -k hold -n0 -s --steps 200000 --seed 7" """

import random
import uuid
from collections import Counter

import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import run_state_machine_as_test

from flows.case.apply import apply
from ivr.centre import cases
from tests.invariants.machine import Cases

STEPS_IN_A_RUN = 200


@pytest.fixture
def play(valkey, cad, monkeypatch, request):
    """There is no shrinking, which would take minutes. A failure prints all that led to it."""

    def play(steps, ems):
        chosen = request.config.getoption("--seed")
        ids = random.Random(chosen)
        monkeypatch.setattr(uuid, "uuid4", lambda: uuid.UUID(int=ids.getrandbits(128)))
        given = {"valkey": valkey, "cad": cad, "ems": ems, "steps": Counter()}
        machine = type("Cases", (Cases,), given)
        while machine.steps["checked"] < steps:
            runs = min(10, (steps - machine.steps["checked"]) // STEPS_IN_A_RUN + 2)
            options = settings(
                max_examples=runs,
                stateful_step_count=STEPS_IN_A_RUN,
                phases=[Phase.generate],
                derandomize=False,
            )
            run_state_machine_as_test(seed(ids.getrandbits(32))(machine), settings=options)
        return machine.steps

    return play


@pytest.mark.parametrize("ems", [True, False], ids=["with the EMS side", "without it"])
def test_the_invariants_hold(play, ems, request, monkeypatch):
    events, states = Counter(), Counter()

    def counting(case, event, rules):
        after, effects = apply(case, event, rules)
        events[type(event).__name__] += after is not case
        states[str(after.state)] += 1
        return after, effects

    monkeypatch.setattr(cases, "apply", counting)

    steps = play(request.config.getoption("--steps") // 2, st.just(ems))

    print(f"\nSteps: {dict(steps)}\nEvents: {dict(events.most_common())}\nStates: {dict(states)}")
    assert len(states) == 8, "every state was reached"
