"""The state of the centre at a glance, for the console and the API."""

from __future__ import annotations

from collections import defaultdict
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from flows.script.dialogue import Priority
from ivr.centre import handoff
from ivr.centre.centre import Centre, Line
from ivr.centre.ems.board import EmsBoard, read_ems
from ivr.store import keys
from ivr.store.documents import (
    PROMPT_ANSWER_SECONDS,
    SECONDS_UNTIL_2_COUNTS_AS_1,
    Alarm,
    Call,
    Controls,
    Phase,
    Request,
    Status,
)
from ivr.store.events import moment
from ivr.store.store import Store

ROWS = 12  # of each list. The counts cover everything
_MOST_CONNECTED = 100
_BUCKET_MINUTES = 5


class Stage(BaseModel):
    stage: int
    set_at: datetime | None
    set_by: str
    reason: str
    declaration: str
    review_at: datetime | None

    @classmethod
    def of(cls, controls: Controls) -> Stage:
        return cls(
            stage=controls.stage,
            set_at=_moment(controls.stage_set_at),
            set_by=controls.stage_set_by,
            reason=controls.stage_reason,
            declaration=controls.declaration,
            review_at=_moment(controls.review_at),
        )


class LiveCall(BaseModel):
    id: str
    call_sid: str = Field(description="The incoming call. It differs from `id` on a callback.")
    number: str | None
    state: str
    priority: Priority | None
    reason: str
    flags: list[str]
    question: str | None
    asked: str = Field(description="The words of that question.")
    destination: str | None
    taken_by: str | None
    seconds: int


class HoldNote(BaseModel):
    at: datetime
    by: str
    text: str


class Hold(BaseModel):
    id: str
    call_sid: str
    type: Literal["held", "dropped"]
    status: Status
    task: str
    number: str | None
    priority: Priority
    reason: str
    address: str | None
    opened_at: datetime
    limit_at: datetime | None
    past_limit: bool
    on_a_call: bool
    claimed_by: str | None
    notes: list[HoldNote]

    @classmethod
    def of(cls, request: Request) -> Hold:
        return cls(
            id=request.id,
            call_sid=request.origin,
            type=request.kind,
            status=request.status,
            task=request.task,
            number=request.number,
            priority=request.priority,
            reason=request.dialogue.reason,
            address=request.dialogue.address,
            opened_at=moment(request.opened_at),
            limit_at=_moment(request.limit_at),
            past_limit=request.overdue,
            on_a_call=bool(request.on_calls or request.asked_callback),
            claimed_by=request.claimed_by,
            notes=[HoldNote(at=moment(note.at), by=note.by, text=note.text) for note in request.notes],
        )


class Positions(BaseModel):
    name: str
    busy: int
    capacity: int | None
    overflow: bool
    open: bool


class StandingAlarm(BaseModel):
    id: str
    text: str
    raised_at: datetime


class Period(BaseModel):
    start: datetime
    calls: int
    urgent: int = Field(description="Calls sent to staff at priority 1 or 2.")
    prompt: int = Field(description="Urgent calls picked up within 15 s of their start.")


class Counts(BaseModel):
    in_script: int
    waiting: int
    waiting_by_priority: dict[int, int]
    with_staff: int
    free_positions: int
    kept_positions: int
    holds: int
    tasks: int
    alarms: int


class Board(BaseModel):
    at: datetime
    centre: str
    stage: Stage
    closed: bool
    trial: bool
    script_version: str
    signed_off: bool
    notice: str
    model_problem: str = Field(description="Empty while the language model is judging speech as it should.")
    faults: list[Literal["worker", "sql"]]
    counts: Counts
    positions: list[Positions]
    in_script: list[LiveCall]
    waiting: list[LiveCall]
    with_staff: list[LiveCall]
    holds: list[Hold]
    tasks: list[Hold]
    alarms: list[StandingAlarm]
    last_hour: list[Period]
    ems: EmsBoard | None = Field(description="Null for a site that uses none of the EMS side.")


def read_board(line: Line, rows: int = ROWS) -> Board:
    return line.run(lambda centre: _read(centre, line, rows))


def _read(centre: Centre, line: Line, rows: int) -> Board:
    store = line.store
    now, site, controls, floor = centre.now, centre.site, centre.tx.controls, centre.floor()
    counting: Any = store.redis.pipeline(transaction=False)
    for index in (
        keys.CALLS_IN_SCRIPT,
        keys.QUEUE,
        keys.CALLS_WITH_STAFF,
        keys.OPEN_REQUESTS,
        keys.STAFF_TASKS,
        keys.ALARMS,
    ):
        counting.zcard(index)
    counting.zcount(keys.QUEUE, "-inf", now).zcount(keys.QUEUE, "-inf", now + SECONDS_UNTIL_2_COUNTS_AS_1)
    in_script, waiting, with_staff, requests, tasks, alarms, first, urgent = counting.execute()

    def calls(index: str, most: int) -> list[LiveCall]:
        return [_live(centre, call) for call in store.read_all(Call, index, most)]

    queue = calls(keys.QUEUE, rows)
    unanswered = any(call.priority != 3 and call.seconds > PROMPT_ANSWER_SECONDS for call in queue)
    in_force = {d.name: d for d in site.own + site.overflows}
    return Board(
        at=moment(now),
        centre=site.name,
        stage=Stage.of(controls),
        closed=site.closed,
        trial=controls.trial,
        script_version=centre.protocol.version,
        signed_off=centre.protocol.version in controls.signatures,
        notice=controls.notice_at(now).get("en", ""),
        model_problem=_model_problem(line),
        faults=["worker"] if not store.worker_is_alive() else ["sql"] if store.sql_is_down() else [],
        counts=Counts(
            in_script=in_script,
            waiting=waiting,
            waiting_by_priority={1: first, 2: urgent - first, 3: waiting - urgent},
            with_staff=with_staff,
            free_positions=floor.free,
            kept_positions=site.kept_positions,
            holds=requests - tasks,
            tasks=tasks,
            alarms=alarms,
        ),
        positions=[
            Positions(
                name=d.name,
                busy=floor.busy.get(d.name, 0),
                capacity=in_force.get(d.name, d).positions,
                overflow=d.is_overflow,
                open=d.name in in_force,
            )
            for d in centre.site_on_file.destination
        ],
        in_script=calls(keys.CALLS_IN_SCRIPT, rows),
        waiting=queue,
        with_staff=calls(keys.CALLS_WITH_STAFF, max(rows, _MOST_CONNECTED)),
        holds=[Hold.of(request) for request in store.read_all(Request, keys.HOLDS, rows)],
        tasks=[Hold.of(request) for request in store.read_all(Request, keys.STAFF_TASKS, rows)],
        alarms=[
            StandingAlarm(id=alarm.id, text=alarm.text, raised_at=moment(alarm.raised_at))
            for alarm in store.read_all(Alarm, keys.ALARMS, rows, from_end=True)
        ],
        last_hour=_last_hour(store, now),
        ems=read_ems(centre, store, rows, unanswered),
    )


def _model_problem(line: Line) -> str:
    trouble: Any = line.store.redis.get(keys.MODEL_TROUBLE)
    return (
        f"The model was {trouble.decode()} in the last two minutes, and was bypassed."
        if trouble
        else line.model.problem
    )


def _live(centre: Centre, call: Call) -> LiveCall:
    dialogue, language = call.dialogue, handoff.language_name(call.dialogue)
    calling_back = call.kind == "staff" and call.phase is Phase.RINGING
    return LiveCall(
        id=call.id,
        call_sid=call.origin,
        number=call.number,
        state="calling back" if calling_back else "ringing" if call.phase is Phase.PLACING else call.phase,
        priority=call.ticket.priority(centre.now)
        if call.ticket and call.phase is Phase.WAITING
        else dialogue.priority,
        reason=dialogue.reason,
        flags=[language] * (language != "English") + handoff.flags(centre, call),
        question=dialogue.at if call.phase is Phase.SCRIPT else None,
        asked=_asked(centre, dialogue.at or ""),
        destination=call.attempt.name if call.attempt else None,
        taken_by=call.taken_by,
        seconds=int(centre.now - call.started_at),
    )


def _asked(centre: Centre, id: str) -> str:
    question = centre.protocol.script.question.get(id)
    return question.ask.format_map(defaultdict(lambda: "…")) if question else "Hearing the closing message"


def _last_hour(store: Store, now: float) -> list[Period]:
    minute = int(now // 60)
    counts: dict[bytes, bytes] = {}
    for hour in (minute // 60 - 1, minute // 60):
        found: Any = store.redis.hgetall(keys.tally(hour))
        counts |= found

    def total(start: int, what: str) -> int:
        return sum(int(counts.get(f"{m}:{what}".encode(), 0)) for m in range(start, start + _BUCKET_MINUTES))

    return [
        Period(
            start=moment(at * 60),
            calls=total(at, "calls"),
            urgent=total(at, "urgent"),
            prompt=total(at, "prompt"),
        )
        for at in range(minute - 59, minute + 1, _BUCKET_MINUTES)
    ]


def _moment(timestamp: float | None) -> datetime | None:
    return None if timestamp is None else moment(timestamp)
