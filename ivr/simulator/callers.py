"""Simulated callers, who listen to each question and answer it. Their words are model-written."""

from __future__ import annotations

import random
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import phonenumbers

from flows.script.protocol import Protocol
from flows.script.wording import speaking_seconds
from ivr.simulator.interpreter import Process
from ivr.simulator.leg import Leg

_ANY_CALLER = {"number": "1", "location": "40 Example Street", "refer": "1", "refer_number": "1", "menu": "9"}
_ANY_CALLER |= {"wait": "1", "breathing": "1", "still": "1"}
_ORDINARY = phonenumbers.PhoneNumberType.FIXED_LINE_OR_MOBILE
REACTION_SECONDS = 1
END_OF_SPEECH_SECONDS = 2  # the pause after which Twilio takes an answer to be over


@dataclass(frozen=True)
class Persona:
    answers: Mapping[str, str]  # by question. To any other, a caller presses 2
    patience: float = 150  # seconds in the queue
    talk: float = 20  # seconds with a call-taker
    misheard: float = 0  # the chance of it, for each spoken answer
    hangs_up: float = 0  # the chance of it, at each question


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
    Persona({"response": "1"}, hangs_up=1),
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


def fictional_numbers() -> Iterator[str]:
    """Tens of thousands, each once. None is a handset's or the example site's."""
    areas = (code for code in range(201, 990) if code not in (612, 651, 701, 763, 952))
    for area in areas:
        if phonenumbers.number_type(number := phonenumbers.parse(f"+1{area}5550100")) == _ORDINARY and (
            phonenumbers.region_code_for_number(number) == "US"
        ):
            yield from (f"+1{area}55501{line:02}" for line in range(100))


def behave(
    leg: Leg, persona: Persona, protocol: Protocol, chance: random.Random, speed: float = 1
) -> Process[bool]:
    """Play one call. Returns whether the caller hung up before it had come to anything."""
    env, read, give_up_at = leg.env, 0, None
    texts = protocol.wording.texts["en"]
    while not leg.is_over and not leg.peer:
        lines = [line.text for line in leg.heard[read:] if line.kind == "speech"]
        read = len(leg.heard)
        if give_up_at is None and texts["queue"] in lines:
            give_up_at = env.now + persona.patience
        if leg.listening and (asked := _asked(protocol, lines)):
            question, place = asked
            answer = {**_ANY_CALLER, **persona.answers}.get(question, "2")
            yield env.timeout(_seconds_to_answer(lines, place, answer) / speed) | leg.sounded
            if len(leg.heard) > read:
                continue  # the line has moved on
            if give_up_at is None and chance.random() < persona.hangs_up:
                leg.hang_up()
                return True
            if answer.isdigit():
                leg.press(answer)
            elif answer:
                leg.say(*(("uh", 0.1) if chance.random() < persona.misheard else (answer, 0.9)))
        if give_up_at is None or not leg.listening:  # nobody gives up on a phone that is ringing
            yield leg.sounded
        elif env.now < give_up_at:
            yield leg.sounded | env.timeout(give_up_at - env.now + 1e-3)
        else:
            leg.hang_up()
            return True
    if leg.peer:
        yield leg.ended | env.timeout(persona.talk)
    leg.hang_up()
    return False


def _asked(protocol: Protocol, lines: list[str]) -> tuple[str, int] | None:
    """The question in these lines, and which line it is."""
    texts = protocol.wording.texts["en"]
    for place, line in enumerate(lines):
        for name in protocol.script.question:
            if re.fullmatch(".*".join(map(re.escape, re.split(r"\{\w+\}", texts[name]))), line):
                return name, place
    return None


def _seconds_to_answer(lines: list[str], question: int, answer: str) -> float:
    """A caller hears the whole question, and to press a key must also hear that key named."""
    seconds = speaking_seconds(" ".join(lines[: question + 1])) + REACTION_SECONDS
    if answer.isdigit():
        return seconds + speaking_seconds("".join(" ".join(lines[question + 1 :]).partition(answer)[:2]))
    return seconds + speaking_seconds(answer) + END_OF_SPEECH_SECONDS
