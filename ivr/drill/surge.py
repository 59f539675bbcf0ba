"""Who calls, and when. Every run of one surge gets the very same callers."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ivr.errors import SetupError
from ivr.reading.spreadsheet import NoHeadingError, read_table
from ivr.reading.times import TIME_COLUMNS, read_times
from ivr.simulator.callers import Persona

Need = Literal["urgent", "minor", "referable", "other"]
HOUR = 3600
MOST_CALLERS = 30_000
LONGEST_DAYS = 7

# Model-written.
_WORDS: dict[Need, tuple[str, ...]] = {
    "urgent": (
        "yes",
        "yes, an ambulance",
        "my husband collapsed",
        "the police",
        "there's a fire",
        "a car crash",
    ),
    "minor": ("yes", "an ambulance"),
    "referable": (
        "when will the power be back",
        "is the highway open",
        "where is the nearest warming center",
        "I need a prescription refill",
        "my street has not been plowed",
        "where can I get a flu shot",
    ),
    "other": ("I wanted to ask about a report", "who do I talk to about my roof", "I have a question"),
}


@dataclass(frozen=True)
class Mix:
    urgent: float  # of all callers
    minor: float = 0  # of all callers: they want an ambulance, and are in no danger
    referable: float = 0.75  # of the rest
    handling: float = 90  # mean seconds, exponential
    patience: float = 120  # mean seconds in a queue, exponential
    speaking: float = 1 / 3  # the others press keys
    misheard: float = 0.05  # of spoken answers
    hang_ups: float = 0.01  # at each question
    redial: float = 0.5  # of those who hang up unhelped


@dataclass(frozen=True)
class Scenario:
    about: str
    mix: Mix
    calls_per_hour: Callable[[float], float]  # by the share of the time that has passed
    hours: float
    warm_up: float = 0  # seconds at the start that are played and not counted


SCENARIOS = {
    "overload": Scenario(
        "a steady 1,200 calls an hour, one in six urgent", Mix(1 / 6), lambda _: 1200, 2, 600
    ),
    "storm": Scenario(
        "a storm that rises to 1,200 calls an hour and passes",
        Mix(1 / 6),
        lambda part: 120 + 1080 * (1 - abs(2 * part - 1)),
        3,
    ),
    "pandemic": Scenario(
        "a steady 600 calls an hour, a third from people mildly ill",
        Mix(0.2, minor=1 / 3),
        lambda _: 600,
        3,
        600,
    ),
}
OWN_TIMES_MIX = Mix(1 / 6)


@dataclass(frozen=True)
class Caller:
    at: float
    need: Need
    persona: Persona
    redials_after: tuple[float, ...]  # seconds, for each time that they would try again
    seed: int


def scenario_times(scenario: Scenario, hours: float, scale: float, chance: random.Random) -> list[float]:
    """Random arrivals, thinned to the scenario's rate at each moment."""
    peak = max(scenario.calls_per_hour(step / 100) for step in range(101))
    _require_size(peak * scale * hours)
    times, at = [], 0.0
    while (at := at + chance.expovariate(peak * scale / HOUR)) < hours * HOUR:
        if chance.random() * peak < scenario.calls_per_hour(at / (hours * HOUR)):
            times.append(at)
    return times


def own_times(
    path: Path, scale: float, chance: random.Random, day_first: bool | None
) -> tuple[list[float], float]:
    """Seconds from the first call, and the time of day at which that was. Copies fall within five minutes."""
    try:
        rows = read_table(path, TIME_COLUMNS, required=["time"], only_figures=True)
    except NoHeadingError:
        rows = read_table(path, TIME_COLUMNS, required=["date"], hint="Time or Timestamp", only_figures=True)
    moments = sorted(read_times(path, rows, day_first), key=lambda moment: moment.timestamp())
    if not moments:
        raise SetupError(f"{path.name}: there are no calls in it.")
    seconds = [moment.timestamp() - moments[0].timestamp() for moment in moments]
    if seconds[-1] > LONGEST_DAYS * 24 * HOUR:
        raise SetupError(
            f"{path.name}: it runs from {moments[0]:%Y-%m-%d} to {moments[-1]:%Y-%m-%d}. "
            f"Keep {LONGEST_DAYS} days at most, and look for a mistyped date."
        )
    _require_size(len(seconds) * scale)
    times = [
        abs(at + chance.uniform(-300, 300)) if copy else at
        for at in seconds
        for copy in range(int(scale) + (chance.random() < scale % 1))
    ]
    return sorted(times), moments[0].hour * HOUR + moments[0].minute * 60 + moments[0].second


def callers(times: Sequence[float], mix: Mix, resources: int, chance: random.Random) -> list[Caller]:
    routine = 1 - mix.urgent - mix.minor
    shares: dict[Need, float] = {"urgent": mix.urgent, "minor": mix.minor}
    shares |= {"referable": routine * mix.referable, "other": routine * (1 - mix.referable)}
    found = []
    for at, need in zip(
        times, chance.choices(list(shares), list(shares.values()), k=len(times)), strict=True
    ):
        answers = _answers(need, chance.random() < mix.speaking, resources, chance)
        patience, talk = chance.expovariate(1 / mix.patience), chance.expovariate(1 / mix.handling)
        redials: list[float] = []
        while len(redials) < 3 and chance.random() < mix.redial:
            redials.append(chance.uniform(5, 60))
        persona = Persona(answers, patience, talk, mix.misheard, mix.hang_ups)
        found.append(Caller(at, need, persona, tuple(redials), chance.getrandbits(32)))
    return found


def _answers(need: Need, speaks: bool, resources: int, chance: random.Random) -> dict[str, str]:
    words, (yes, no) = chance.choice(_WORDS[need]), ("yes", "no") if speaks else ("1", "2")
    if need == "urgent":
        # At stage 3, it is one screening question or another that finds the danger.
        found_at = chance.choice(("service", "alert", "pain", "dyspnea", "injury"))
        return {"response": words if speaks else yes} | dict.fromkeys(
            ("danger", found_at, "doubt", "dropped", "worse"), yes
        )
    if need == "minor":
        return {"response": words if speaks else yes, "danger": no, "wait": yes, "dropped": yes}
    answers = {"response": no, "help": words if speaks else "1", "hurt": no}
    if need == "referable" and resources:
        return answers | {"menu": str(chance.randint(1, resources)), "refer": yes, "refer_number": yes}
    return answers | {"menu": "9", "refer": no, "refer_number": no}


def _require_size(count: float) -> None:
    if count > MOST_CALLERS:
        raise SetupError(
            f"That is about {count:,.0f} callers, and a drill takes {MOST_CALLERS:,}. Lower --scale."
        )
