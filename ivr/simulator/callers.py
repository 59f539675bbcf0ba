"""Simulated callers, who answer whatever they are asked. Their words are model-written."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import dataclass

from flows.protocol import Protocol
from ivr.simulator.interpreter import Process
from ivr.simulator.leg import Leg

_ANY_CALLER = {"number": "1", "location": "40 Example Street", "refer": "1", "refer_number": "1", "menu": "9"}
_ANY_CALLER |= {"wait": "1", "breathing": "1", "still": "1"}
_THINKING_SECONDS = 2


@dataclass(frozen=True)
class Persona:
    answers: Mapping[str, str]  # by question. To any other, a caller presses 2
    patience: float = 150


STORM = [
    *(
        Persona({"response": words})
        for words in ("My husband collapsed", "A wire is down across our street", "")
    ),
    *(
        Persona({"response": words})
        for words in ("There's smoke coming from next door", "A car slid into the ditch")
    ),
    Persona({"response": "an ambulance", "danger": "1", "dyspnea": "yes"}),
    Persona({"response": "1"}),
    Persona({"response": "1"}, patience=1),
    *(
        Persona({"response": "no", "help": words})
        for words in (
            "When will the power be back",
            "Our electricity has been off all night",
            "Is the highway open",
            "Are the plows out yet",
            "Where is the nearest warming center",
            "I need a prescription refill",
            "I have a question about my neighbor's fence",
            "I wanted to ask about the school",
            "Who do I talk to about my roof",
        )
    ),
]


def behave(leg: Leg, persona: Persona, protocol: Protocol, chance: random.Random) -> Process[None]:
    env, heard = leg.env, 0
    give_up_at = env.now + persona.patience
    while not leg.is_over and not leg.peer and env.now < give_up_at:
        yield env.timeout(_THINKING_SECONDS)
        question = _asked(protocol, [line.text for line in leg.heard[heard:]]) if leg.listening else None
        if question:
            heard = len(leg.heard)
            reply = {**_ANY_CALLER, **persona.answers}.get(question, "2")
            if reply:
                (leg.press if reply.isdigit() else leg.say)(reply)
    if leg.peer:
        yield leg.ended | env.timeout(chance.uniform(10, 30))
    leg.hang_up()


def _asked(protocol: Protocol, lines: list[str]) -> str | None:
    endings = {
        name: protocol.wording.texts["en"][name].rpartition("}")[2] for name in protocol.script.question
    }
    return next(
        (name for line in reversed(lines) for name, end in endings.items() if line.endswith(end)), None
    )
