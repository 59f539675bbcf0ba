"""Webhooks from the far side of a <Dial>: the whisper, the accept key, and how it ended."""

from __future__ import annotations

from dataclasses import dataclass

from flows.script import step as script
from ivr.centre import conversation, ending, queue, turns
from ivr.centre.centre import Centre
from ivr.centre.conversation import Caller
from ivr.store.documents import Attempt, Call, Phase
from ivr.store.replies import Reply, Whisper

CALLER_GONE = "The caller hung up, and will be called back."


@dataclass(frozen=True)
class DialResult:
    status: str
    bridged: bool | None = None  # not every account is sent this
    seconds: int | None = None
    caller_hung_up: bool = False

    def spoke(self, whisper_seconds: float, accepted: bool) -> bool:
        """Whether the two sides were put through to each other."""
        if self.bridged is not None:
            return self.bridged
        # Twilio reports "completed" when the whisper is declined, so that status does not prove an answer.
        outlasted_whisper = self.seconds is None or self.seconds >= whisper_seconds
        return self.status in ("completed", "answered") and accepted and outlasted_whisper


def whisper(centre: Centre, id: str, turn: int) -> Whisper | None:
    """A destination has picked up. None if the store does not know this attempt."""
    call, attempt = _find(centre, id, turn)
    if call and call.gone:
        return Whisper(text=CALLER_GONE, caller_gone=True)
    if attempt is None:
        return None
    picked_up(centre, id, turn)
    return Whisper(text=attempt.whisper, needs_key=attempt.needs_key)


def picked_up(centre: Centre, id: str, turn: int, with_key: bool = False) -> None:
    call, attempt = _find(centre, id, turn)
    # On a phone that needs the key, a pickup may be its voicemail.
    if call and attempt and call.phase is Phase.RINGING and (with_key or not attempt.needs_key):
        call.phase, attempt.picked_up_at = Phase.CONNECTED, centre.now
        turns.expect_conversation(centre, call)
        turns.answered(centre, call, attempt.name)


def leg_ended(centre: Centre, id: str, turn: int) -> None:
    """Free the position even if the <Dial>'s own result never comes."""
    call, attempt = _find(centre, id, turn)
    if call and attempt and call.phase is not Phase.ENDED:
        attempt.holds_position = False
        turns.expect_webhook(centre, call, 0)


def dial_ended(centre: Centre, caller: Caller, turn: int, result: DialResult) -> Reply:
    call, attempt = _find(centre, caller.call, turn)
    if call and turn < call.turn:
        return call.reply
    if call is None or attempt is None:
        if result.spoke(0, accepted=True) or result.caller_hung_up:
            return Reply()
        return conversation.rescue(centre, caller)

    spoke = result.spoke(
        attempt.whisper_seconds, accepted=attempt.picked_up_at is not None or not attempt.needs_key
    )
    call.reached = attempt.name if spoke else None
    if not spoke:
        attempt.picked_up_at = call.answered_at = None
        rung = "the caller" if call.kind == "staff" else attempt.name
        status = "declined" if result.status == "completed" else result.status
        centre.tx.log(
            "dial_failed", call, to=rung, status=status, caller_left=result.caller_hung_up or call.gone
        )
    elif attempt.picked_up_at is None:
        turns.answered(centre, call, attempt.name, at=centre.now - (result.seconds or 0))

    call.gone = call.gone or result.caller_hung_up
    if call.presumed_ended and not spoke and not call.gone and call.kind != "staff":
        return conversation.rescue(centre, caller)
    if call.phase is Phase.ENDED:
        call.turn += 1
        call.reply = Reply()
        ending.settle(centre, call)
        return call.reply
    if spoke or call.gone or call.kind == "staff":
        reply = turns.reply(centre, call, call.phase, [])
        ending.end(centre, call, "completed" if spoke else "not connected")
        return reply
    call.attempt = None
    if call.ticket:
        return queue.not_answered(centre, call, attempt.name)
    return conversation.play(
        centre, call, script.transfer_failed(centre.protocol, call.dialogue, centre.situation(call))
    )


def _find(centre: Centre, id: str, turn: int) -> tuple[Call | None, Attempt | None]:
    call = centre.tx.get(Call, id)
    if call is None or call.attempt is None or call.attempt.turn != turn:
        return call, None
    call.rang_caller = call.kind == "staff"  # any word of the far leg shows that it was dialled
    return call, call.attempt
