"""The values that pass through the script: what was heard, what it meant, and where the call stands."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel

from flows.judgement import Judge, no_model

Priority = Literal[1, 2, 3]
Purpose = Literal["inbound", "welfare", "dropped", "arrival"]
Service = Literal["ambulance", "police_or_fire"]
Kind = Literal["yes_no", "topic", "menu", "address", "phone"]
Effect = Literal["hold", "keep_hold", "cancel", "text_number"]
Topic = Literal[
    "crisis",
    "nurse",
    "public_health",
    "social_services",
    "city_services",
    "utility",
    "roads",
    "police_non_emergency",
]

_SHOW_NO_DANGER = ("dropped", "location", "cough", "queue")  # questions, by id


class Outcome(StrEnum):
    FORWARDED = "forwarded"
    CRISIS = "crisis"
    REFERRED = "referred"
    HELD = "held"
    DECLINED_WAIT = "declined_wait"
    SELF_CARE = "self_care"
    NO_EMS_RESPONSE = "no_ems_response"
    MISDIAL = "misdial"
    ABANDONED = "abandoned"


class Meaning(StrEnum):
    YES = "yes"
    NO = "no"
    GIVEN = "given"  # a topic, a choice, an address or a number
    UNSURE = "unsure"
    UNCLEAR = "unclear"
    SILENCE = "silence"
    REPEAT = "repeat"
    PERSON = "person"
    LANGUAGE = "language"
    DANGER = "danger"
    CRISIS = "crisis"


class Heard(BaseModel, frozen=True):
    """A caller's response as the telephone network reports it. With no keys or speech it is silence."""

    keys: str = ""
    speech: str = ""
    confidence: float | None = None


class Reading(BaseModel, frozen=True):
    """What a response was taken to mean, and on what grounds."""

    meaning: Meaning
    layer: str = "lexicon"
    evidence: str = ""
    reason: str = ""
    aid: str | None = None
    topic: Topic | Literal["misdial"] | None = None
    service: Service | None = None
    value: str = ""  # an address, a phone number or a language
    spoken_in: str = ""  # a language other than the call's
    score: float | None = None  # the model's, for urgency
    model: str = ""  # its version, or why it was bypassed


@dataclass(frozen=True)
class Asked:
    """The prompt that is being answered."""

    id: str
    kind: Kind | Literal["closing", "queue"]
    first: bool = False  # the first question of an incoming call
    yes_forwards: bool = False
    language: str = "en"


class Answer(BaseModel, frozen=True):
    question: str
    heard: Heard
    reading: Reading


class Dialogue(BaseModel):
    """All that the script knows about one call."""

    purpose: Purpose = "inbound"
    stage: int = 0
    language: str = "en"
    at: str | None = None
    answers: list[Answer] = []

    missed: int = 0  # silent or unclear answers to the present question
    repeats: int = 0
    wrong_numbers: int = 0
    queue_turns: int = 0

    topic: Topic | Literal["misdial"] | None = None
    service: Service | None = None
    address: str | None = None
    keyed_number: str | None = None  # becomes the callback number once the caller confirms it
    callback_number: str | None = None
    cough_or_fever: bool | None = None
    silent: bool = False
    other_language: str | None = None

    trial: bool = False
    would_have: Outcome | None = None  # in a trial, the outcome that a person took the place of
    outcome: Outcome | None = None
    priority: Priority | None = None
    reason: str = ""
    aid: str | None = None
    arrival_minutes: int | None = None

    @property
    def waits_for_ambulance(self) -> bool:
        """Whether the caller has heard the stage 2 notice and still wants one."""
        wants = {("wait", Meaning.YES), ("sure", Meaning.NO)}
        return any((a.question, a.reading.meaning) in wants for a in self.answers)

    @property
    def may_need_ambulance(self) -> bool:
        declined = any(a.question == "response" and a.reading.meaning is Meaning.NO for a in self.answers)
        return self.service != "police_or_fire" and (self.priority == 1 or not declined)

    @property
    def tells_of_danger(self) -> bool:
        """Whether priority 1 rests on this call's own news, and was not handed down from an earlier one."""
        return self.priority == 1 and any(
            a.reading.meaning in (Meaning.DANGER, Meaning.CRISIS) or a.question not in _SHOW_NO_DANGER
            for a in self.answers
        )

    @property
    def engaged(self) -> bool:
        """Whether anything has shown that a person, not a recording, is on the line."""
        noise = (Meaning.SILENCE, Meaning.UNCLEAR)
        return any(a.heard.keys or a.reading.meaning not in noise for a in self.answers)


@dataclass(frozen=True)
class Referral:
    """A resource as the script sees it."""

    name: str
    number: str
    transfer: bool
    names: Mapping[str, str] = field(default_factory=dict)  # in the line's other languages

    def name_in(self, language: str) -> str:
        return self.names.get(language, self.name)


@dataclass(frozen=True)
class Situation:
    """The centre and the line at this moment, as far as the script needs to know them."""

    centre: str
    stage: int
    resources: Mapping[str, Referral]
    caller_number: str | None
    routine_position_free: Callable[[], bool]
    dialable: Callable[[str], str | None]
    cough_screen: bool = False
    trial: bool = False
    notice: Mapping[str, str] = field(default_factory=dict)  # by language
    judge: Judge = no_model


@dataclass(frozen=True)
class Prompt:
    """Something to say: an id in the wording, and the values for its blanks."""

    id: str
    values: Mapping[str, str] = field(default_factory=dict)
    language: str | None = None  # the call's own, unless given


class Then(StrEnum):
    LISTEN = "listen"
    PERSON = "person"
    TRANSFER = "transfer"
    HANG_UP = "hang_up"


@dataclass(frozen=True)
class Step:
    """The script's move: say the prompts, cause the effects, `then` carry on."""

    dialogue: Dialogue
    prompts: list[Prompt]
    then: Then
    effects: list[Effect] = field(default_factory=list)
    answer: Answer | None = None
