"""What the EMS side keeps in Redis."""

from __future__ import annotations

from enum import StrEnum

from pydantic import BaseModel, Field

from flows.ems import care
from flows.ems.care import Response
from flows.ems.determinants import Match
from flows.ems.levels import Clocks
from flows.ems.patterns import Scene
from flows.ems.relay import Patient
from ivr.store import keys
from ivr.store.documents import Document, Entries, short_id
from ivr.store.timers import Job, Lane, Timer

DAY = 86400
BAND = 1e10  # above any timestamp, so that a score orders by rank and then by age
DISPATCHED_RANK = 20


class Progress(StrEnum):
    ASSESSING = "assessing"  # a card is open, and nobody has asked for an ambulance
    AWAITING = "awaiting"
    DISPATCHED = "dispatched"
    CLOSED = "closed"


class PriorityOverride(BaseModel):
    priority: int
    by: str
    reason: str


class Ambulance(Document):
    """A request for an ambulance, under the id of the call that made it."""

    collection = "ambulance"

    label: str = Field(default_factory=lambda: short_id("A"))
    status: Progress = Progress.ASSESSING
    opened_at: float
    hold: str | None = None  # the request that keeps in touch with the caller

    number: str | None = None
    also_calls_from: str | None = None
    language: str = "en"
    discreet: bool = False  # a ring or a text could endanger the caller
    unsafe_to_ring: bool = False  # staff have found so, which also stops callbacks
    worse_on: str | None = None  # the call that last said so, and what it said
    sign: str | None = None  # the script's first-aid id
    patient: Patient = Field(default_factory=Patient)
    first_name: str = ""
    last_name: str = ""

    suggested: int
    confirmed: int | None = None
    child: bool | None = None
    override: PriorityOverride | None = None
    care: str | None = None  # a checklist that a person has completed
    determinant: Match | None = None
    scene: Scene = Scene()
    dispatch_by: float | None = None  # the end of a BLS0 hold, for as long as it is held
    overdue_at: float | None = None  # the same time, which stands even if the hold is ended early

    area: str | None = None
    asked: str | None = None  # the outside provider whose answer is awaited
    answer_by: float | None = None
    declined: list[str] = []
    covered_by: str | None = None

    unit: str = ""
    incident: str = ""
    dispatched_at: float | None = None
    arrives_at: float | None = None
    told_of: float | None = None  # the arrival time that the caller was given
    tell_at: float | None = None
    tell_tries: int = 0
    closed_because: str = ""
    disposition: str = ""
    destination: str = ""

    sequence: int = 0
    last_sent: str = ""  # a digest of the last update
    last_delivery: str | None = None
    last_texted: int = 0  # the sequence of that update

    @property
    def category(self) -> int:
        return self.confirmed or self.suggested

    @property
    def is_open(self) -> bool:
        return self.status in (Progress.AWAITING, Progress.DISPATCHED)

    @property
    def goes_first(self) -> bool:
        return self.determinant is not None and self.determinant.goes_first

    def response(self, stage: int) -> Response:
        by_table = care.response(self.category, stage, self.child if self.confirmed else None)
        advised = care.ECHO if self.goes_first else by_table
        return Response(self.override.priority, advised.care) if self.override else advised

    def rank(self, stage: int) -> int:
        if self.status is Progress.DISPATCHED:
            return DISPATCHED_RANK
        if self.override:
            return self.override.priority or care.LAST_RANK
        return 0 if self.goes_first else care.rank(self.category, stage, self.child, bool(self.confirmed))

    def entries(self) -> Entries:
        if not self.is_open:
            return {}
        # One order for each stage, so that a change of stage rewrites nothing and can drop nothing.
        entries = {(keys.ambulances(n), self.id): self.rank(n) * BAND + self.opened_at for n in (1, 2, 3)}
        entries[keys.OPEN_AMBULANCES, self.id] = self.opened_at
        for number in filter(None, (self.number, self.also_calls_from)):
            entries[keys.ambulances_of(number), self.id] = self.opened_at
        if self.dispatch_by is not None:
            entries[keys.HELD_AMBULANCES, self.id] = self.dispatch_by
        if deadlines := [at for at in (self.overdue_at, self.answer_by) if at is not None]:
            entries[Timer(Lane.LOCAL, Job.CHASE_AMBULANCE, self.id).slot] = min(deadlines)
        if self.tell_at is not None:
            entries[Timer(Lane.CALL_SOON, Job.TELL_ARRIVAL, self.id).slot] = self.tell_at
        return entries

    def seconds_to_keep(self) -> int | None:
        return None if self.is_open else DAY


class Resources(Document):
    """The latest figures on units, and what has been done about the level that they give."""

    collection = "resources"

    id: str = "centre"
    clocks: Clocks
    out_of_service: str = ""
    given_at: float
    given_by: str
    announced: int = 0
    announced_at: float
    done: dict[str, str] = {}  # who has done each action
    stations: list[str] = []  # surge stations in service
    remind_at: float | None = None
    stale_at: float | None = None  # cleared once it has passed
    rises_at: float | None = None

    def entries(self) -> Entries:
        due = [at for at in (self.remind_at, self.stale_at, self.rises_at) if at is not None]
        return {Timer(Lane.LOCAL, Job.REVIEW_LEVEL, self.id).slot: min(due)} if due else {}
