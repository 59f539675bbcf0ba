"""The format of site.toml. docs/reference.md describes each key."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, time
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from flows.dialogue import Topic
from flows.language import languages
from ivr import phone

_SIP_URI = re.compile(
    r"sip:[\w.+%~-]+@[\w.-]+(:\d+)?(;[\w.=-]+)*(\?[\w%.~+-]+=[\w%.~+-]*(&[\w%.~+-]+=[\w%.~+-]*)*)?"
)
_SHORT_CODE = re.compile(r"[2-8]11|988")
_LONGEST_SIP_URI = 254


def _full_number(text: str) -> str:
    if re.sub(r"\D", "", text) in ("911", "1911", "9911"):
        raise ValueError("would loop back to this line. Use the centre's ten-digit number or a sip: URI")
    if number := phone.e164(text):
        return number
    raise ValueError('is not a complete phone number. Write all ten digits, like "(701) 555-0101"')


def _number_or_sip(text: str) -> str:
    if not text.lower().startswith("sip:"):
        return _full_number(text)
    uri = "sip:" + text[4:]
    if not _SIP_URI.fullmatch(uri) or len(uri) > _LONGEST_SIP_URI:
        raise ValueError('is not a SIP address that Twilio takes. Write it like "sip:desk@pbx.example.org"')
    if uri.startswith("sip:911@"):
        raise ValueError("would loop back to this line. Use the address of the call-takers' own queue")
    return uri


def _number_or_short_code(text: str) -> str:
    digits = text.replace("-", "")
    return digits if _SHORT_CODE.fullmatch(digits) else _full_number(text)


def _has_ssml(voice: str) -> str:
    if not re.fullmatch(r"(Polly|Google)\.[\w-]+", voice):
        raise ValueError('is not a Polly or Google voice. Write it like "Polly.Joanna"')
    return voice


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError('is not a time zone. Write it like "America/Chicago"') from None
    return name


def _by_language(table: dict[str, str]) -> dict[str, str]:
    if unknown := table.keys() - languages().keys():
        raise ValueError(
            f"names {unknown.pop()}, which the line does not speak. Use {' or '.join(languages())}"
        )
    return table


def _topic_id(text: object) -> object:
    return re.sub(r"[ -]+", "_", text.strip().lower()) if isinstance(text, str) else text


_Digits = BeforeValidator(lambda value: str(value) if type(value) is int else value)
Number = Annotated[str, _Digits, AfterValidator(_full_number)]
Name = Annotated[str, Field(min_length=1, max_length=80), AfterValidator(lambda name: " ".join(name.split()))]
Voice = Annotated[str, AfterValidator(_has_ssml)]
Seconds = Annotated[int, Field(ge=1, le=86400)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, str_strip_whitespace=True)


class Destination(_Table):
    name: Name
    dial: Annotated[str, _Digits, AfterValidator(_number_or_sip)]
    capacity: int | None = Field(default=None, ge=1)
    accept_key: bool = False
    whisper: bool = True
    ring_seconds: int = Field(default=15, ge=5, le=600)
    overflow_after_seconds: int | None = Field(default=None, ge=0)

    @property
    def is_overflow(self) -> bool:
        return self.overflow_after_seconds is not None

    @property
    def positions(self) -> int | None:
        """Calls at once. None is no limit, which only an overflow can have."""
        return self.capacity or (None if self.is_overflow else 1)


class Resource(_Table):
    topic: Annotated[Topic, BeforeValidator(_topic_id)]
    name: Name
    dial: Annotated[str, _Digits, AfterValidator(_number_or_short_code)]
    transfer: bool = True
    names: Annotated[dict[str, Name], AfterValidator(_by_language)] = {}


class Hold(_Table):
    check_seconds: Seconds = 600
    limit_seconds: Seconds = 1800
    retry_seconds: Seconds = 60


class Alarms(_Table):
    supervisors: list[Number] = []
    repeat_seconds: Seconds = 300


class Site(_Table):
    format: Literal[1] = 1
    name: Name
    caller_id: Number
    closed: bool = False
    kept_share: float = Field(default=0.3, ge=0, lt=1)
    cough_or_fever_screen: bool = False
    calls_per_second: float = Field(default=1, gt=0, le=100)
    stage_review_seconds: int = Field(default=14400, ge=1)
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    record_calls: bool = False
    retention_days: int = Field(default=1096, ge=1)
    shifts: dict[Name, time] = Field(default={"day": time(7), "night": time(19)}, min_length=1)
    destination: list[Destination] = Field(min_length=1)
    resource: list[Resource] = []
    hold: Hold = Hold()
    alarms: Alarms = Alarms()
    voices: Annotated[dict[str, Voice], AfterValidator(_by_language)] = {}

    @property
    def own(self) -> list[Destination]:
        """The centre's own destinations that take calls now, in order of preference."""
        return [] if self.closed else [d for d in self.destination if not d.is_overflow]

    @property
    def overflows(self) -> list[Destination]:
        return [d for d in self.destination if d.is_overflow]

    @property
    def positions(self) -> int:
        return sum(d.positions or 0 for d in self.own)

    @property
    def kept_positions(self) -> int:
        """How many stay free for emergencies. Never all, or a routine caller could never be answered."""
        share = math.ceil(round(self.positions * self.kept_share, 6))
        return max(0, min(share, self.positions - 1))

    def local(self, timestamp: float) -> datetime:
        """A moment on the centre's clocks: the machine's, unless `timezone` says otherwise."""
        return datetime.fromtimestamp(timestamp, UTC).astimezone(
            ZoneInfo(self.timezone) if self.timezone else None
        )

    def shift_at(self, timestamp: float) -> str:
        """The shift that began last. Before the day's first, that is yesterday's last."""
        clock = self.local(timestamp).time()
        return max(
            self.shifts,
            key=lambda name: (
                self.shifts[name].replace(tzinfo=None) <= clock,
                self.shifts[name].replace(tzinfo=None),
            ),
        )

    def contradictions(self) -> Iterator[str]:
        """Faults that lie between keys rather than in one."""
        for kind, entries in (("destination", self.destination), ("resource", self.resource)):
            for entry in entries:
                if phone.caller_number(entry.dial) == self.caller_id:
                    yield (
                        f'{kind} "{entry.name}": dial = "{entry.dial}" is this line\'s own caller_id, '
                        "so the call would loop back. Use a number that rings a person."
                    )
        for name, count in Counter(d.name for d in self.destination).items():
            if count > 1:
                yield f'destination "{name}": {count} destinations have this name. Give each its own.'
        for topic, count in Counter(r.topic for r in self.resource).items():
            if count > 1:
                yield f'resource: {count} resources have topic = "{topic}". Keep one for each topic.'
        for resource in self.resource:
            if resource.transfer and not resource.dial.startswith("+"):
                yield (
                    f'resource "{resource.name}": dial = "{resource.dial}" is a short code, which cannot '
                    "take a transfer. Use its ten-digit number, or set transfer = false."
                )
        if self.closed and not self.overflows:
            yield "closed = true leaves nobody to answer. Add a destination with overflow_after_seconds."
        elif not self.closed and not self.own:
            yield "destination: each is an overflow. Remove overflow_after_seconds from the centre's own."
