"""Catch up with calls that were handled without the store."""

from __future__ import annotations

import uuid
from typing import Literal

from pydantic import BaseModel, Field

from flows.script.dialogue import Outcome
from flows.understanding.reading import Heard
from ivr.centre import alarms, conversation, ending, turns
from ivr.centre.centre import Centre
from ivr.centre.conversation import Caller
from ivr.store.documents import Attempt, Call, Phase

NoteKind = Literal["dialled", "picked_up", "spoke", "missed", "ended"]
WHISPER = "Unscreened 911 call."


class Note(BaseModel, frozen=True):
    """One thing that happened to a call while the store was out of reach. It is kept on disk."""

    format: Literal[1] = 1
    id: str = Field(default_factory=lambda: uuid.uuid4().hex[:12])
    at: float
    caller: Caller
    kind: NoteKind
    destination: str = ""
    cause: str = ""
    heard: Heard = Heard()


def apply(centre: Centre, note: Note) -> None:
    """Bring the store and the log up to date. Applying a note again does nothing."""
    call = centre.tx.get(Call, note.caller.call)
    if call is None:
        call = conversation.register(centre, note.caller, note.at)
        turns.expect_webhook(centre, call, 0)
        call.heard_at = note.at
    if note.id in call.bypass_notes:
        return
    call.bypass_notes.append(note.id)

    if note.kind == "ended":
        ending.gone(centre, call, note.cause, note.at)
    elif note.kind == "missed":
        call.reached = call.attempt = call.answered_at = None
        centre.tx.log(
            "dial_failed",
            call,
            at=note.at,
            to=note.destination or "staff",
            status="hung up",
            caller_left=True,
        )
    elif note.kind in ("picked_up", "spoke"):
        _picked_up(centre, call, note)
    else:
        _dialled(centre, call, note)
    if call.phase is Phase.ENDED and note.kind != "ended":
        ending.settle(centre, call)


def _picked_up(centre: Centre, call: Call, note: Note) -> None:
    name = note.destination or "staff"
    attempt = call.attempt = call.attempt or Attempt(
        name=name, turn=-1, holds_position=False, whisper=WHISPER
    )
    if attempt.picked_up_at is None:
        attempt.picked_up_at = note.at
        turns.answered(centre, call, attempt.name, note.at)
    if note.kind == "spoke":
        call.reached = attempt.name
    if call.phase is Phase.ENDED:
        ending.infer_reached(call)
    else:
        turns.expect_conversation(centre, call)
        call.heard_at = note.at


def _dialled(centre: Centre, call: Call, note: Note) -> None:
    dialogue = call.dialogue
    if note.cause:
        centre.tx.log("fault", call, at=note.at, cause=note.cause)
        alarms.sound(centre, "fault", f"Calls went to staff unscreened after a fault ({note.cause}).")
    if alarming := conversation.note_unprompted(centre, call, note.heard):
        dialogue.priority, dialogue.reason = 1, alarming
    if dialogue.priority is None or dialogue.outcome is not Outcome.FORWARDED or alarming:
        dialogue.reason = dialogue.reason if dialogue.priority else "not screened, after a fault"
        dialogue.outcome, dialogue.priority = Outcome.FORWARDED, dialogue.priority or 2
        turns.log_decision(centre, call)
    centre.tx.log("dial", call, at=note.at, to=note.destination)
    # The call may have found its way back to the queue since the note was written.
    if note.at < call.heard_at:
        return
    call.reached = call.attempt = call.answered_at = None
    if not call.gone:
        call.phase, call.ended_at = Phase.BYPASS, None
        turns.expect_conversation(centre, call)
        call.heard_at = note.at
