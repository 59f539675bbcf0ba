"""Where a call stands in the script, and the script's next move."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel

from flows.understanding.reading import Answer, Meaning, Service, Topic

Priority = Literal[1, 2, 3]
Purpose = Literal["inbound", "welfare", "dropped", "arrival"]
Effect = Literal["hold", "keep_hold", "cancel", "text_number"]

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
