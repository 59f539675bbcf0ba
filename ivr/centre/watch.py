"""Calls whose webhooks have stopped coming. A worker asks Twilio about each and reports here."""

from __future__ import annotations

from ivr.centre import callbacks, ending, turns
from ivr.centre.centre import Centre
from ivr.store.documents import Call, Phase

ASK_AGAIN_SECONDS = 15
_LONGEST_ANSWER_SECONDS = 60  # Twilio listens to speech for this long


def overdue(centre: Centre, id: str) -> Call | None:
    """The call, if Twilio should be asked about it."""
    call = centre.tx.get(Call, id)
    if call is None or call.phase is Phase.ENDED or call.watch_at > centre.now:
        return None
    if call.sid is None:
        callbacks.not_placed(centre, id, "Twilio did not acknowledge the order")
        return None
    return call


def still_up(centre: Centre, id: str) -> None:
    if not (call := overdue(centre, id)):
        return
    if call.phase in (Phase.CONNECTED, Phase.BYPASS):
        turns.expect_conversation(centre, call)
    elif call.phase is Phase.RINGING and call.attempt and not call.attempt.needs_key:
        # It would have stopped ringing by now, so it was answered and the webhook was lost.
        call.phase, call.attempt.picked_up_at = Phase.CONNECTED, centre.now
        turns.answered(centre, call, call.attempt.name, inferred=True)
        turns.expect_conversation(centre, call)
    else:
        call.lease_until = call.watch_at = centre.now + turns.GRACE_SECONDS


def over(centre: Centre, id: str, status: str) -> None:
    if (call := centre.tx.get(Call, id)) is not None:
        ending.gone(centre, call, status)


def unknown(centre: Centre, id: str) -> None:
    """Twilio cannot say. Once the lease is well past, assume the worst and call back."""
    if not (call := overdue(centre, id)):
        return
    if centre.now < call.lease_until + _LONGEST_ANSWER_SECONDS:
        call.watch_at = centre.now + ASK_AGAIN_SECONDS
    else:
        call.presumed_ended = True
        ending.end(centre, call, "lost")
