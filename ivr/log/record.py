"""A call's summary, folded from its events. This is the exported format: docs/log.md describes it."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from flows.dialogue import Outcome
from ivr.store.events import Event


class AnswerRecord(BaseModel):
    question: str
    heard: str
    by: str
    confidence: float | None = None
    understood: str
    topic: str | None = None
    layer: str = ""
    evidence: str = ""
    score: float | None = None
    model: str = ""


class RequestRecord(BaseModel):
    id: str
    type: str
    opened_at: datetime
    status: str = "waiting"
    past_limit: bool = False
    reached_at: datetime | None = None
    closed_at: datetime | None = None
    closed_by: str | None = None
    closed_because: str | None = None


class CallbackRecord(BaseModel):
    id: str
    sid: str | None = None
    type: str = ""
    at: datetime
    answers: list[AnswerRecord] = []
    answered_by: str | None = None
    ended: str | None = None


class CallRecord(BaseModel):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    call_sid: str
    presented: str = Field(default="", alias="from")
    to: str = ""
    number: str | None = None
    started_at: datetime
    ended_at: datetime | None = None
    stage: int | None = None
    script_version: str | None = None
    language: str = "en"
    other_language: str | None = None

    outcome: Outcome | None = None
    reason: str = ""
    priority: int | None = None
    trial: bool = False
    would_have: Outcome | None = None
    answered_by: str | None = None
    seconds_to_answer: float | None = None
    silent: bool = False
    repeat_caller: bool = False
    dropped: bool = False
    fault: str | None = None
    address: str | None = None
    callback_number: str | None = None
    cough_or_fever: bool | None = None

    call_taker: str | None = None
    disposition: str | None = None
    was_urgent: bool | None = None

    card: dict[str, str] = {}
    answers: list[AnswerRecord] = []
    requests: list[RequestRecord] = []
    callbacks: list[CallbackRecord] = []

    def apply(self, event: Event) -> None:
        at = moment(event.at)
        if "request" in event.data and not event.callback:
            self._apply_to_request(event.kind, event.data, at)
        elif event.callback:
            self._apply_to_callback(event.callback, event.kind, event.data, at)
        else:
            self._apply_to_call(event.kind, event.data, at)

    def _apply_to_call(self, kind: str, data: dict[str, Any], at: datetime) -> None:
        match kind:
            case "call_started" if self.stage is None:
                self.presented, self.to, self.number = data["from"], data["to"], data["number"]
                self.started_at, self.stage, self.script_version = at, data["stage"], data["script"]
            case "answer":
                self.answers.append(AnswerRecord.model_validate(data))
            case "decision":
                for name, value in data.items():
                    setattr(
                        self, name, Outcome(value) if name in ("outcome", "would_have") and value else value
                    )
            case "call_taken":
                self.call_taker = data["by"]
            case "card_saved":
                self.card, self.call_taker = data["entries"], self.call_taker or data["by"]
                self.disposition = self.card.get("disposition") or None
                self.was_urgent = {"yes": True, "no": False}.get(self.card.get("was_urgent", ""))
            case "repeat_caller":
                self.repeat_caller = True
            case "answered":
                self.answered_by, self.dropped = data["by"], False
                self.seconds_to_answer = max(0, round((at - self.started_at).total_seconds(), 1))
            case "dial_failed":
                self.answered_by = self.seconds_to_answer = None
            case "fault":
                self.fault = data["cause"]
            case "call_ended":
                self.ended_at, self.dropped = at, data["dropped"]
                if self.dropped:
                    self.answered_by = self.seconds_to_answer = None

    def _apply_to_request(self, kind: str, data: dict[str, Any], at: datetime) -> None:
        if kind == "request_opened":
            self.requests.append(RequestRecord(id=data["request"], type=data["type"], opened_at=at))
        for request in (r for r in self.requests if r.id == data["request"]):
            match kind:
                case "staff_task":
                    request.status = "task"
                case "callback_unanswered" | "request_undispatched":
                    request.status = "waiting"
                case "request_dispatched":
                    request.status = "dispatched"
                case "hold_limit":
                    request.past_limit = True
                case "request_reached":
                    request.status, request.reached_at = "reached", at
                case "request_closed":
                    request.status, request.closed_at = "closed", at
                    request.closed_by, request.closed_because = data["by"], data["reason"]

    def _apply_to_callback(self, id: str, kind: str, data: dict[str, Any], at: datetime) -> None:
        callback = next((c for c in self.callbacks if c.id == id), None)
        if callback is None:
            self.callbacks.append(callback := CallbackRecord(id=id, at=at))
        match kind:
            case "callback_ordered":
                callback.type = data["type"]
            case "callback_placed":
                callback.sid = data["sid"]
            case "answer":
                callback.answers.append(AnswerRecord.model_validate(data))
            case "answered":
                callback.answered_by = data["by"]
            case "dial_failed" | "voicemail":
                callback.answered_by = None
            case "call_ended":
                callback.ended = data["how"]


def moment(timestamp: float) -> datetime:
    return datetime.fromtimestamp(round(timestamp, 3), UTC)
