"""Calls that the line places: to a caller, or to staff on behalf of a held request.

Twilio's API has no idempotency key. So a call is stored under an id of ours before it is ordered, and a
timer notices if Twilio never reports on it.
"""

from __future__ import annotations

import uuid
from typing import Literal

from flows.script import step as script
from flows.script.dialogue import Dialogue
from ivr.carrier.order import Order
from ivr.centre import alarms, conversation, ending, handoff, limits, queue, requests, turns
from ivr.centre.centre import Centre
from ivr.centre.conversation import Caller
from ivr.centre.ems import arrival, following
from ivr.reading import phone
from ivr.site.model import Destination
from ivr.store import keys
from ivr.store.documents import Attempt, Call, CallKind, Phase, Request, StaffNote, Status
from ivr.store.replies import Dial, Listen, Reply, Speech

CALLER_RING_SECONDS = 25
ORDER_SECONDS = 10  # for Twilio to acknowledge an order
_KEY_SECONDS = 5
_OWN_QUEUE_REPEATS = 12
_TAKE_IT = "Press 1 to call them."


def order_callback(centre: Centre, id: str) -> Order | None:
    request = centre.tx.get(Request, id)
    if request is None or request.status is not Status.WAITING or request.on_calls or request.number is None:
        return None
    if request.call_at is None or request.call_at > centre.now:
        return None
    if following.forbids_ringing(centre, request):
        requests.hand_to_staff(centre, request, requests.UNSAFE_TO_RING)
        return None
    asked_for_help = request.kind == "dropped" and request.dialogue.priority in (1, 2)
    if why := limits.callback_refusal(centre, request.number, urgent=asked_for_help or request.priority == 1):
        if request.kind == "dropped" or phone.unreachable(request.number, centre.site.limits.countries):
            requests.hand_to_staff(centre, request, f"not called back, since {why}")
        else:  # it keeps its place for a call-taker
            request.call_at = centre.now + centre.site.hold.retry_seconds
            alarms.sound_now_and_then(centre, "welfare-limit", f"Welfare checks are being put off: {why}.")
        return None
    call = _place(centre, request, "welfare" if request.kind == "held" else "dropped", request.number)
    return Order(call.id, call.origin, request.number, CALLER_RING_SECONDS, detect_voicemail=True)


def next_hold(centre: Centre) -> tuple[Request, Destination] | None:
    """The oldest held request, if there is a position for it."""
    tx = centre.tx
    heads = (
        tx.get(Request, id) for index in (keys.READY_HOLDS, keys.READY_OVERDUE) for id in tx.members(index, 1)
    )
    for request in sorted(filter(None, heads), key=lambda request: request.ticket.rank):
        # In a long surge, overdue holds outrank every new emergency and would soon fill every position.
        as_routine = (
            request.only_overdue
            and tx.count_after(keys.OVERDUE_CALLS, centre.now) >= centre.site.hold.overdue_positions
        )
        ticket, floor = request.ticket, centre.floor()
        if destination := floor.offer(ticket, ticket.failed, as_routine) or floor.offer(
            ticket, (), as_routine
        ):
            return request, destination
    return None


def order_connection(centre: Centre) -> Order | None:
    """Ring staff first, so that the caller is rung only once a call-taker is on the line."""
    if not (found := next_hold(centre)):
        return None
    request, destination = found
    if why := phone.unreachable(request.number or "", centre.site.limits.countries):
        requests.hand_to_staff(centre, request, f"not called back, since {why}")
        return None
    if following.forbids_ringing(centre, request):
        requests.hand_to_staff(centre, request, requests.UNSAFE_TO_RING)
        return None
    if destination.name in request.ticket.failed:
        queue.go_round_again(centre, request.ticket)
    centre.floor().reserve(request.ticket, destination)
    return _ring_staff(centre, request, destination)


def order_asked_callback(centre: Centre, id: str) -> Order | None:
    """A person has chosen to make this call, so it waits for no queue."""
    request = centre.tx.get(Request, id)
    if request is None or (asked := request.asked_callback) is None:
        return None
    request.asked_callback = None
    destination = next((d for d in centre.site.destination if d.name == asked.destination), None)
    if request.on_calls or destination is None or not centre.floor().has_room(destination):
        why = "the caller is on the line" if request.on_calls else f"{asked.destination} is busy or closed"
        request.notes.append(
            StaffNote(at=centre.now, by="the line", text=f"The callback was not placed: {why}.")
        )
        centre.tx.log("request_note", request.origin, request=id, by="the line", text=request.notes[-1].text)
        return None
    centre.floor().reserve_room(destination)
    return _ring_staff(centre, request, destination, asked.by)


def _ring_staff(centre: Centre, request: Request, destination: Destination, user: str | None = None) -> Order:
    call = _place(centre, request, "staff", destination.name)
    call.dialogue, call.taken_by = request.dialogue.model_copy(), user
    call.for_overdue_hold = request.only_overdue and not destination.is_overflow
    minutes = max(1, round((centre.now - request.opened_at) / 60))
    kind = "Held request" if request.kind == "held" else "Dropped call"
    waited = "past its limit" if request.overdue else f"{minutes} minute{'s' * (minutes != 1)} old"
    call.attempt = Attempt(
        name=destination.name,
        turn=0,
        holds_position=True,
        whisper=f"{kind}, {waited}. {handoff.whisper(centre, call)}",
        # A destination with its own queue picks up at once, long before a person is there.
        needs_key=destination.accept_key or not destination.whisper,
    )
    headers = handoff.sip_headers(centre, call, request.ticket.priority(centre.now))
    return Order(call.id, call.origin, destination.dial, destination.ring_seconds, sip_headers=headers)


def order_arrival_notice(centre: Centre, sid: str) -> Order | None:
    if (ambulance := arrival.next_try(centre, sid)) is None or (number := ambulance.number) is None:
        return None
    if why := limits.callback_refusal(centre, number):
        arrival.leave_to_staff(centre, ambulance, f"The line did not ring, since {why}")
        return None
    call = _new_call(centre, "arrival", sid, number, ambulance.language)
    centre.tx.log("callback_ordered", call, request=ambulance.label, type="arrival", to=number)
    return Order(call.id, call.origin, number, CALLER_RING_SECONDS, detect_voicemail=True)


def _place(centre: Centre, request: Request, kind: CallKind, to: str) -> Call:
    call = _new_call(centre, kind, request.origin, request.number, request.dialogue.language)
    call.request = request.id
    request.on_calls.append(call.id)
    centre.tx.log("callback_ordered", call, request=request.id, type=kind, to=to)
    return call


def _new_call(centre: Centre, kind: CallKind, origin: str, number: str | None, language: str) -> Call:
    call = Call(
        id=f"CB{uuid.uuid4().hex}",
        kind=kind,
        origin=origin,
        presented=number or "",
        number=number,
        started_at=centre.now,
        dialogue=Dialogue(language=language),
        phase=Phase.PLACING,
        heard_at=centre.now,
        lease_until=centre.now + ORDER_SECONDS + turns.GRACE_SECONDS,
        watch_at=centre.now + ORDER_SECONDS,
    )
    return centre.tx.put(call)


def placed(centre: Centre, id: str, sid: str) -> Call | None:
    """Twilio has the order. Its reply and its webhooks each say so, in any order."""
    call = centre.tx.get(Call, id)
    if call and call.sid is None and call.phase is not Phase.ENDED:
        call.sid = sid
        turns.expect_webhook(centre, call, CALLER_RING_SECONDS + 10)
        centre.tx.log("callback_placed", call, sid=sid)
        if call.kind != "staff" and call.number:
            limits.count_callback(centre, call.number)
        if request := centre.tx.get(Request, call.request or ""):
            request.failed_orders = 0
    return call


def not_placed(centre: Centre, id: str, why: str, for_good: bool = False) -> None:
    call = centre.tx.get(Call, id)
    if call is None or call.sid or call.phase is Phase.ENDED:
        return
    ending.end(centre, call, f"not placed: {why}")
    for request in requests.linked_to(centre, call):
        if call.attempt:
            request.ticket.failed = sorted({*request.ticket.failed, call.attempt.name})
        # A destination that Twilio refuses says nothing about the others.
        requests.order_failed(centre, request, for_good and call.kind != "staff")
    if for_good:
        alarms.sound(centre, "twilio-refuses", f"Twilio refused to place a call ({why}).")


def ended(centre: Centre, id: str, sid: str, how: str) -> None:
    if call := placed(centre, id, sid):
        ending.gone(centre, call, how)


def caller_answers(centre: Centre, caller: Caller, machine: bool) -> Reply:
    call = placed(centre, caller.call, caller.sid)
    if call and (call.turn > 0 or call.gone):
        return call.reply
    if machine:
        # Say nothing: whoever hears the message may be the one whom the caller fears.
        if call:
            ending.end(centre, call, "voicemail")
        return Reply()
    if call is None:
        return conversation.rescue(centre, caller)
    call.sid, call.presumed_ended = caller.sid, False  # it may have been given up on, and rung after all
    if call.kind == "arrival":
        if (minutes := arrival.tell_now(centre, call.origin)) is None:
            return conversation.rescue(centre, caller)  # things have changed since it was rung
        notice = script.begin(
            centre.protocol, "arrival", centre.situation(call), call.dialogue.language, minutes
        )
        return conversation.play(centre, call, notice)
    purpose: Literal["welfare", "dropped"] = "welfare" if call.kind == "welfare" else "dropped"
    step = script.begin(centre.protocol, purpose, centre.situation(call), call.dialogue.language)
    if request := centre.tx.get(Request, call.request or ""):
        step.dialogue.address = request.dialogue.address
        step.dialogue.cough_or_fever = request.dialogue.cough_or_fever
        if request.kind == "dropped" and request.dialogue.priority == 1:
            call.repeat, step.dialogue.aid = f"was cut off: {request.dialogue.reason}", request.dialogue.aid
    return conversation.play(centre, call, step)


def staff_answers(centre: Centre, id: str, sid: str, turn: int, keys: str) -> Reply:
    call = placed(centre, id, sid)
    if call and turn < call.turn:
        return call.reply
    request = centre.tx.get(Request, call.request or "") if call else None
    if not call or not call.attempt or call.phase is Phase.ENDED or not request or not request.number:
        return Reply(say=[Speech(text="This callback is no longer needed.")])
    attempt = call.attempt
    if request.status is Status.CLOSED:
        return _close(centre, call, "That request has just been closed.")
    if attempt.needs_key and keys != "1":
        own_queue = any(d.name == attempt.name and not d.whisper for d in centre.site.destination)
        if call.turn >= (_OWN_QUEUE_REPEATS if own_queue else 2):
            return _close(centre, call, "Goodbye.")
        offer = [Speech(text=f"{attempt.whisper} {_TAKE_IT}")]
        return turns.reply(centre, call, Phase.PLACING, offer, Listen(seconds=_KEY_SECONDS))

    told = "" if attempt.needs_key else f"{attempt.whisper} "
    say = [Speech(text=f"{told}Calling them now. Leave no voicemail.")]
    dial = Dial(
        target=request.number,
        caller_id=centre.site.caller_id,
        ring_seconds=CALLER_RING_SECONDS,
        detect_voicemail=True,
    )
    reply = turns.reply(centre, call, Phase.RINGING, say, dial=dial)
    call.attempt = Attempt(name=attempt.name, turn=call.turn, holds_position=True)
    centre.tx.log("dial", call, to="the caller", whisper=attempt.whisper)
    return reply


def voicemail_detected(centre: Centre, id: str) -> None:
    """Staff rang the caller and a machine answered."""
    call = centre.tx.get(Call, id)
    if call is None or call.voicemail:
        return
    call.voicemail = True
    centre.tx.log("voicemail", call)
    if call.phase is Phase.ENDED and call.reached:
        for request in requests.linked_to(centre, call):
            if request.status is Status.REACHED:
                request.status = Status.WAITING
                requests.unanswered(centre, request)


def _close(centre: Centre, call: Call, text: str) -> Reply:
    reply = turns.reply(centre, call, Phase.PLACING, [Speech(text=text)])
    ending.end(centre, call, "not accepted")
    return reply
