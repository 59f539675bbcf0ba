"""The end of a call, and what the centre then owes the caller."""

from __future__ import annotations

from flows.script.dialogue import Outcome, Priority
from ivr.centre import alarms, requests, turns
from ivr.centre.centre import Centre
from ivr.store.documents import Call, Phase, Request, Status

_SENT_TO_A_PERSON = (Outcome.FORWARDED, Outcome.CRISIS, Outcome.NO_EMS_RESPONSE)
_STAFF_REST_SECONDS = 5


def gone(centre: Centre, call: Call, how: str, at: float | None = None) -> None:
    """Twilio says that the call is over."""
    call.gone, call.presumed_ended = True, False
    end(centre, call, how, at)


def end(centre: Centre, call: Call, how: str, at: float | None = None) -> None:
    """End a call once, whichever webhook or timer says so first."""
    if call.phase is Phase.ENDED:
        return
    call.phase, call.ended_at = Phase.ENDED, at or centre.now
    infer_reached(call)
    if call.kind == "inbound" and call.dialogue.outcome is None:
        call.dialogue.outcome, call.dialogue.reason = Outcome.ABANDONED, "hung up before an outcome"
        turns.log_decision(centre, call)
    if call.record_at is not None:
        call.record_at = None
        centre.tx.log("recording_failed", call, why="the call ended before it began")
    centre.tx.add_to_history(call)
    centre.tx.log("call_ended", call, at=at, how=how, dropped=_dropped(call))

    for request in requests.linked_to(centre, call):
        if call.id in request.on_calls:
            request.on_calls.remove(call.id)
            request.call_at = request.call_at and max(request.call_at, centre.now + 1)
        if call.kind != "inbound" and request.id == call.request and not _spoke(call):
            _callback_ended(centre, call, request)
    settle(centre, call)


def infer_reached(call: Call) -> None:
    """With no word on how the <Dial> ended, a call that outlasted the whisper was put through."""
    attempt = call.attempt
    if attempt is None or attempt.picked_up_at is None or call.ended_at is None:
        return
    if call.ended_at - attempt.picked_up_at >= attempt.whisper_seconds:
        call.reached = call.reached or attempt.name


def settle(centre: Centre, call: Call) -> None:
    """Owe a callback or withdraw one. Runs again if a late webhook changes what is known of the call."""
    if call.reached and _spoke(call):
        for request in requests.linked_to(centre, call):
            # A new call from a held number may be about somebody else, so that hold stands.
            if request.kind == "dropped" or request.id == call.request:
                requests.reached(centre, request, call.reached)
    elif _dropped(call):
        requests.owe_callback(centre, call, _urgency(centre, call))
    elif call.kind == "dropped" and call.dialogue.outcome in _SENT_TO_A_PERSON:
        for request in requests.linked_to(centre, call):
            requests.cut_off_again(centre, request, call)


def _spoke(call: Call) -> bool:
    """Whether the caller spoke to a person who could act on an emergency."""
    if call.kind == "staff":
        return call.reached is not None and not call.voicemail
    return call.reached is not None and call.dialogue.outcome in _SENT_TO_A_PERSON


def _dropped(call: Call) -> bool:
    # A callback to a dropped call is retried under its own request, so that it cannot go on for ever.
    owed = call.dialogue.outcome in (*_SENT_TO_A_PERSON, Outcome.ABANDONED)
    return call.kind in ("inbound", "welfare", "arrival") and owed and not call.reached


def _urgency(centre: Centre, call: Call) -> Priority:
    question = centre.protocol.script.question.get(call.dialogue.at or "")
    grave = (question and question.arrest) or call.dialogue.outcome is Outcome.CRISIS
    return 1 if grave else call.dialogue.priority or 2


def _callback_ended(centre: Centre, call: Call, request: Request) -> None:
    if call.sid is None:
        return  # Twilio never placed it, which is counted elsewhere
    if call.kind == "staff" and not call.rang_caller:
        _staff_did_not_answer(centre, call, request)
    elif call.kind == "welfare" and call.dialogue.engaged:
        requests.still_waiting(centre, request)
    elif (
        request.status is Status.WAITING
        and not request.on_calls
        and (call.kind == "staff" or not call.ticket)
    ):
        requests.unanswered(centre, request)


def _staff_did_not_answer(centre: Centre, call: Call, request: Request) -> None:
    ticket = request.ticket
    if call.attempt:
        centre.tx.log("dial_failed", call, to=call.attempt.name, status="no-answer")
        ticket.failed = sorted({*ticket.failed, call.attempt.name})
    if centre.floor(call.id).all_have_failed(ticket):
        alarms.nobody_answers(centre)
        ticket.failed = []
    request.rest_until = centre.now + _STAFF_REST_SECONDS
