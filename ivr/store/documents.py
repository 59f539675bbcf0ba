"""What is kept in Redis, each as one JSON document.

A document states its own `entries`: its position, its place in the queue, its timers. The store writes
them in the same atomic step as the document, so the two cannot disagree and nothing can be left behind.
"""

from __future__ import annotations

import secrets
from enum import StrEnum
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, Field

from flows.script.dialogue import Dialogue, Outcome, Priority
from flows.script.wording import speaking_seconds
from ivr.store import keys
from ivr.store.replies import Reply
from ivr.store.timers import Job, Lane, Timer

Entries = dict[tuple[str, str], float]  # (sorted set, member) -> score
SECONDS_UNTIL_2_COUNTS_AS_1 = 30
PROMPT_ANSWER_SECONDS = 15


def short_id(prefix: str) -> str:
    """For people to say and type, so with no character that is easily misread."""
    return f"{prefix}-{''.join(secrets.choice('23456789ABCDEFGHJKMNPQRSTUVWXYZ') for _ in range(5))}"


class Document(BaseModel):
    collection: ClassVar[str]
    id: str

    @classmethod
    def key(cls, id: str) -> str:
        return f"surgeline:{cls.collection}:{id}"

    def entries(self) -> Entries:
        return {}

    def tallies(self) -> set[tuple[int, str]]:
        """What it counts towards on the board, and in which minute."""
        return set()

    def seconds_to_keep(self) -> int | None:
        """None while it is live. A finished document stays a while, to recognise late webhooks."""
        return None


class Override(BaseModel):
    open: bool = True
    capacity: int | None = None


class Notice(BaseModel):
    texts: dict[str, str]  # by language
    until: float


class Signature(BaseModel):
    director: str
    by: str
    at: float


class Controls(Document):
    """What supervisors have set. Where it says nothing, site.toml stands."""

    collection = "controls"
    id: str = "centre"
    stage: int = 0
    stage_set_at: float | None = None
    stage_set_by: str = ""
    stage_reason: str = ""
    declaration: str = ""
    review_at: float | None = None

    destinations: dict[str, Override] = {}
    resources_off: list[str] = []
    closed: bool | None = None
    cough_or_fever_screen: bool | None = None
    trial: bool = False
    notice: Notice | None = None

    signatures: dict[str, Signature] = {}  # by the script's version
    versions_logged: list[str] = []
    areas_without_ems: list[str] = []
    emergency_rule_since: float | None = None

    def notice_at(self, now: float) -> dict[str, str]:
        return self.notice.texts if self.notice and now < self.notice.until else {}

    def entries(self) -> Entries:
        return {Timer(Lane.LOCAL, Job.REVIEW_STAGE, self.id).slot: self.review_at} if self.review_at else {}


class Ticket(BaseModel):
    """A claim on a call-taker.

    `rank` is the moment from which it counts as priority 1. One ordering by rank therefore serves all
    three priorities, and nothing has to be promoted as time passes.
    """

    rank: float
    urgent_from: float
    failed: list[str] = []  # destinations that did not answer, this time round
    rounds: int = 0

    @classmethod
    def issue(cls, priority: Priority, now: float, hold_limit: float) -> Self:
        urgent_from = now + hold_limit if priority == 3 else now
        return cls(
            rank=now if priority == 1 else urgent_from + SECONDS_UNTIL_2_COUNTS_AS_1, urgent_from=urgent_from
        )

    @classmethod
    def at_rank(cls, rank: float) -> Self:
        return cls(rank=rank, urgent_from=rank - SECONDS_UNTIL_2_COUNTS_AS_1)

    def priority(self, now: float) -> Priority:
        return 1 if now >= self.rank else 2 if now >= self.urgent_from else 3

    def raise_to(self, other: Ticket) -> None:
        self.rank, self.urgent_from = min(self.rank, other.rank), min(self.urgent_from, other.urgent_from)


class Attempt(BaseModel):
    """One ringing of a destination or a resource, and the conversation that may follow."""

    name: str
    turn: int
    holds_position: bool
    whisper: str = ""
    needs_key: bool = False
    picked_up_at: float | None = None

    @property
    def whisper_seconds(self) -> float:
        """How long after the pickup the two sides are put through. The accept key comes after the whisper."""
        return 0 if self.needs_key else speaking_seconds(self.whisper)


class Phase(StrEnum):
    PLACING = "placing"  # an outgoing call that nobody has answered yet
    SCRIPT = "script"
    WAITING = "waiting"
    RINGING = "ringing"
    CONNECTED = "connected"
    BYPASS = "bypass"  # sent to staff without the store, after a fault
    ENDED = "ended"


class EarlierCall(BaseModel):
    id: str
    at: float
    outcome: Outcome | None = None


CallKind = Literal["inbound", "welfare", "dropped", "arrival", "staff"]


class Call(Document):
    """An incoming call, or one that the line placed: to a caller, or to staff for a held request."""

    collection = "call"
    kind: CallKind = "inbound"
    sid: str | None = None  # Twilio's id, which an outgoing call has only once it is placed
    origin: str  # the incoming call under which this one is logged
    presented: str = ""  # the caller's number or address, as Twilio gave it
    number: str | None = None
    started_at: float
    dialogue: Dialogue = Field(default_factory=Dialogue)
    earlier: list[EarlierCall] = []
    repeat: str = ""  # why it skipped the script, for the whisper
    request: str | None = None  # the request that it was placed for, or that it opened
    open_requests: list[str] = []  # the number's other requests, which wait while it is on the line
    open_ambulances: list[str] = []  # the number's, which hear of any danger that it reports

    phase: Phase = Phase.SCRIPT
    turn: int = 0
    reply: Reply = Field(default_factory=Reply)
    heard_at: float = 0  # the last sign of life from Twilio
    lease_until: float = 0  # of its position or its place in the queue
    watch_at: float = 0

    ticket: Ticket | None = None
    attempt: Attempt | None = None
    hurried_turn: int | None = None  # a redirect out of this turn of the queue is on its way
    redirected_turn: int = -1
    answered_at: float | None = None
    ended_at: float | None = None
    taken_by: str | None = None  # the user whose call it is
    reached: str | None = None  # who the caller has spoken to
    rang_caller: bool = False  # on a call to staff: they accepted, and the caller was dialled
    for_overdue_hold: bool = False  # on one of the centre's own positions
    voicemail: bool = False
    presumed_ended: bool = False  # for want of any webhook
    gone: bool = False  # Twilio has said that it is over
    record_at: float | None = None
    recording_tries: int = 0
    bypass_notes: list[str] = []

    def entries(self) -> Entries:
        if self.phase is Phase.ENDED:
            return {}
        entries = {
            (keys.LIVE_CALLS, self.id): self.started_at,
            Timer(Lane.WATCH, Job.WATCH_CALL, self.id).slot: self.watch_at,
        }
        if self.record_at is not None:
            # Not among the prompt requests, where a surge of these would hold up redirects and alarms.
            entries[Timer(Lane.WATCH, Job.START_RECORDING, self.id).slot] = self.record_at
        if self.phase is Phase.SCRIPT:
            entries[keys.CALLS_IN_SCRIPT, self.id] = self.started_at
        if self.phase is Phase.BYPASS or (self.attempt and self.attempt.holds_position):
            entries[keys.CALLS_WITH_STAFF, self.id] = self.started_at
        if self.phase is Phase.WAITING and self.ticket:
            entries[keys.QUEUE, self.id] = self.ticket.rank
            entries[keys.QUEUE_LEASES, self.id] = self.lease_until
        if self.attempt and self.attempt.holds_position:
            entries[keys.positions(self.attempt.name), self.id] = self.lease_until
            if self.for_overdue_hold:
                entries[keys.OVERDUE_CALLS, self.id] = self.lease_until
        return entries

    def tallies(self) -> set[tuple[int, str]]:
        if self.kind != "inbound":
            return set()
        counts = ["calls"]
        if self.dialogue.priority in (1, 2):
            answered = self.answered_at is not None and (self.phase is not Phase.ENDED or self.reached)
            prompt = answered and (self.answered_at or 0) - self.started_at <= PROMPT_ANSWER_SECONDS
            counts += ["urgent", "prompt"] if prompt else ["urgent"]
        return {(int(self.started_at // 60), count) for count in counts}

    def seconds_to_keep(self) -> int | None:
        return 900 if self.phase is Phase.ENDED else None


class Status(StrEnum):
    WAITING = "waiting"  # the line is calling back by itself
    TASK = "task"  # the line can do no more: a person must act
    REACHED = "reached"  # a call-taker has spoken to the caller, and has yet to close it
    DISPATCHED = "dispatched"
    CLOSED = "closed"


class StaffNote(BaseModel):
    at: float
    by: str
    text: str


class StaffCallback(BaseModel):
    """A callback that someone has asked for from the console."""

    at: float
    by: str
    destination: str


class Request(Document):
    """Someone who is owed a call: a held request, or a dropped call."""

    collection = "request"
    kind: Literal["held", "dropped"]
    origin: str
    number: str | None
    also_calls_from: str | None = None
    dialogue: Dialogue
    priority: Priority
    opened_at: float
    ticket: Ticket
    status: Status = Status.WAITING
    task: str = ""

    call_at: float | None = None
    limit_at: float | None = None  # cleared once it has passed
    rest_until: float | None = None  # staff are not rung for it again before this
    on_calls: list[str] = []  # nothing is dialled for it while any of these is live
    cut_offs: int = 0  # callbacks on which the caller needed help and was lost again
    unanswered: int = 0
    failed_orders: int = 0
    overdue: bool = False

    claimed_by: str | None = None
    notes: list[StaffNote] = []
    asked_callback: StaffCallback | None = None
    upgraded: bool = False

    @property
    def only_overdue(self) -> bool:
        """Whether time alone has made it urgent."""
        return self.overdue and self.priority == 2 and not self.upgraded

    def entries(self) -> Entries:
        if self.status is Status.CLOSED:
            return {}
        entries = {(keys.OPEN_REQUESTS, self.id): self.opened_at}
        for number in filter(None, (self.number, self.also_calls_from)):
            entries[keys.requests_of(number), self.id] = self.opened_at
        if self.limit_at is not None:
            entries[Timer(Lane.LOCAL, Job.HOLD_LIMIT, self.id).slot] = self.limit_at
        if self.rest_until is not None:
            entries[Timer(Lane.LOCAL, Job.END_REST, self.id).slot] = self.rest_until
        if self.asked_callback:
            entries[Timer(Lane.CALL_URGENT, Job.RING_STAFF, self.id).slot] = self.asked_callback.at
        if self.status is Status.TASK:
            entries[keys.STAFF_TASKS, self.id] = self.opened_at
        else:
            # Those that have been dealt with come after every one that has not.
            entries[keys.HOLDS, self.id] = self.ticket.rank * (1 if self.status is Status.WAITING else 2)
        if self.status is not Status.WAITING or self.on_calls or self.asked_callback:
            return entries
        if self.call_at is not None:
            entries[Timer(self._lane(), Job.CALL_BACK, self.id).slot] = self.call_at
        # A claim keeps others off it, but not past its limit: whoever claimed it may have gone home.
        if self.kind == "held" and self.rest_until is None and (self.overdue or not self.claimed_by):
            entries[keys.READY_OVERDUE if self.only_overdue else keys.READY_HOLDS, self.id] = self.ticket.rank
        return entries

    def _lane(self) -> Lane:
        if self.kind == "held":
            return Lane.CALL_ROUTINE if self.priority == 3 else Lane.CALL_SOON
        return Lane.CALL_URGENT if self.priority == 1 else Lane.CALL_SOON

    def seconds_to_keep(self) -> int | None:
        return 3600 if self.status is Status.CLOSED else None


class Alarm(Document):
    collection = "alarm"
    text: str
    raised_at: float
    request: str | None = None
    repeats: bool = False
    text_at: float | None = None
    acknowledged: bool = False

    def entries(self) -> Entries:
        if self.acknowledged:
            return {}
        entries = {(keys.ALARMS, self.id): self.raised_at}
        if self.text_at is not None:
            entries[keys.ALARMS_TO_TEXT, self.id] = self.text_at
        return entries

    def seconds_to_keep(self) -> int | None:
        return 3600 if self.acknowledged else None


class Text(Document):
    """A text message that has yet to be sent."""

    collection = "text"
    to: str
    body: str
    origin: str | None = None
    to_caller: bool = False
    update: int | None = None  # which of its ambulance request's updates it carries
    send_at: float | None
    failures: int = 0

    def entries(self) -> Entries:
        return {} if self.send_at is None else {Timer(Lane.PROMPT, Job.SEND_TEXT, self.id).slot: self.send_at}

    def seconds_to_keep(self) -> int | None:
        return 60 if self.send_at is None else None


class Erasure(Document):
    """A purged call's recording, which Twilio has yet to delete."""

    collection = "erasure"
    erase_at: float | None

    def entries(self) -> Entries:
        return (
            {}
            if self.erase_at is None
            else {Timer(Lane.WATCH, Job.ERASE_RECORDING, self.id).slot: self.erase_at}
        )

    def seconds_to_keep(self) -> int | None:
        return 60 if self.erase_at is None else None
