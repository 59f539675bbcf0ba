"""Catch up with calls that were handled without the store."""

from __future__ import annotations

import uuid
from typing import Literal

from pydantic import BaseModel, Field

from flows.dialogue import Heard, Outcome
from ivr.routing import alarms, conversation, ending, turns
from ivr.routing.centre import Centre
from ivr.routing.conversation import Caller
from ivr.store.documents import Call, Phase


class Note(BaseModel, frozen=True):
    """One thing that happened to a call while the store was out of reach. It is kept on disk."""

    format: Literal[1] = 1
    id: str = Field(default_factory=lambda: uuid.uuid4().hex[:12])
    at: float
    caller: Caller
    kind: Literal["dialled", "answered", "ended"]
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
    elif note.kind == "answered":
        name = note.destination or (call.attempt.name if call.attempt else "staff")
        if not call.reached and call.phase is not Phase.CONNECTED:
            centre.tx.log("answered", call, at=note.at, by=name)
        call.reached = name
        if call.phase is not Phase.ENDED:
            turns.expect_conversation(centre, call)
            call.heard_at = note.at
    else:
        _dialled(centre, call, note)
    if call.phase is Phase.ENDED and note.kind != "ended":
        ending.settle(centre, call)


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
    call.reached = None
    if not call.gone:
        call.phase, call.attempt = Phase.BYPASS, None
        turns.expect_conversation(centre, call)
        call.heard_at = note.at
