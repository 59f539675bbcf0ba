"""Held requests and dropped calls, from opening to closing."""

from __future__ import annotations

from typing import Literal

from flows.script.dialogue import Dialogue, Priority
from ivr.centre import alarms
from ivr.centre.centre import Centre
from ivr.centre.ems import following
from ivr.store.documents import Call, Phase, Request, Status, short_id

# Long enough for a late webhook to show that the call was answered after all, or for the caller to
# ring again; short enough to leave most of the promised minute for pacing.
DROPPED_CALL_DELAY = 10
DROPPED_CALL_RETRY = 20
MOST_UNANSWERED = 2
MOST_CUT_OFFS = 3
MOST_FAILED_ORDERS = 5
UNSAFE_TO_RING = "a call from the line could endanger the caller"


def hold(centre: Centre, call: Call) -> Request:
    request = _open(centre, call, "held", call.dialogue.callback_number or call.number, 3)
    request.call_at = centre.now + centre.site.hold.check_seconds
    request.limit_at = request.ticket.urgent_from
    request.on_calls, call.request = [call.id], request.id
    return request


def keep_hold(centre: Centre, call: Call) -> None:
    """The caller is told that they keep their place, so one must exist even if staff have just closed it."""
    request = centre.tx.get(Request, call.request or "")
    if request is None or request.status is Status.CLOSED:
        call.dialogue.reason = "still needed help after the request was closed"
        following.held_again(centre, hold(centre, call))


def hold_instead(centre: Centre, dropped: Request) -> Request:
    """A caller who was cut off has said that nobody is in danger, and still awaits an ambulance."""
    request = _new(centre, dropped.origin, dropped.dialogue, "held", dropped.number, 3)
    request.also_calls_from, request.limit_at = dropped.also_calls_from, request.ticket.urgent_from
    request.call_at = centre.now + centre.site.hold.check_seconds
    request.rest_until = centre.now + DROPPED_CALL_RETRY  # they are still hearing the closing
    return request


def keep_in_touch(centre: Centre, origin: str, dialogue: Dialogue, number: str) -> Request:
    """Hold a caller to whom staff have just spoken. Whoever asks for this sets the deadline."""
    request = _new(centre, origin, dialogue, "held", number, 3)
    request.call_at = request.rest_until = centre.now + centre.site.hold.check_seconds
    if (call := centre.tx.get(Call, origin)) and call.phase is not Phase.ENDED:
        call.open_requests.append(request.id)
        request.on_calls = [call.id]
    return request


def pause_for(centre: Centre, call: Call) -> None:
    """Dial nothing for this caller's requests while they are on the line."""
    for request in linked_to(centre, call):
        request.on_calls = sorted({*request.on_calls, call.id})


def owe_callback(centre: Centre, call: Call, priority: Priority) -> None:
    """The caller is gone without having reached anyone."""
    for request in linked_to(centre, call):
        if request.kind == "dropped" and request.status is Status.WAITING:
            request.priority = min(request.priority, priority)
            _add_news(centre, request, call.dialogue)
            return
    request = _open(centre, call, "dropped", call.dialogue.callback_number or call.number, priority)
    call.open_requests.append(request.id)
    if request.number:
        request.call_at = centre.now + DROPPED_CALL_DELAY
    else:
        hand_to_staff(centre, request, "dropped call with no number to call back")


def _add_news(centre: Centre, request: Request, later: Dialogue) -> None:
    """Keep the graver of two calls' accounts, and the address from either."""
    earlier, is_graver = request.dialogue, centre.protocol.understanding.is_graver
    asks_for_help = later.priority == 1 or later.purpose != "inbound"  # any redial is given priority 2
    graver = (asks_for_help and earlier.priority != 1) or (
        later.tells_of_danger and (is_graver(later.reason, earlier.reason) or not earlier.tells_of_danger)
    )
    kept = later if graver else earlier
    facts = {"address": later.address or earlier.address, "service": later.service or earlier.service}
    request.dialogue = kept.model_copy(update=facts)


def _open(
    centre: Centre, call: Call, kind: Literal["held", "dropped"], number: str | None, priority: Priority
) -> Request:
    request = _new(centre, call.origin, call.dialogue, kind, number, priority)
    request.also_calls_from = call.number
    following.held(centre, request)
    return request


def _new(
    centre: Centre,
    origin: str,
    dialogue: Dialogue,
    kind: Literal["held", "dropped"],
    number: str | None,
    priority: Priority,
) -> Request:
    while centre.tx.get(Request, id := short_id(kind[0].upper())):
        continue
    request = Request(
        id=id,
        kind=kind,
        origin=origin,
        number=number,
        dialogue=dialogue,
        priority=priority,
        opened_at=centre.now,
        ticket=centre.ticket(priority),
    )
    centre.tx.log("request_opened", origin, request=id, type=kind, number=number, priority=priority)
    return centre.tx.put(request)


def linked_to(centre: Centre, call: Call) -> list[Request]:
    """The open requests that this call bears on."""
    found = (centre.tx.get(Request, id) for id in (call.request, *call.open_requests) if id)
    return [request for request in found if request and request.status is not Status.CLOSED]


def close(centre: Centre, request: Request, by: str, reason: str) -> None:
    request.status, request.asked_callback = Status.CLOSED, None
    centre.tx.log("request_closed", request.origin, request=request.id, by=by, reason=reason)
    acknowledge(centre, request, by)


def dispatched(centre: Centre, request: Request, by: str) -> None:
    request.status, request.limit_at = Status.DISPATCHED, None
    centre.tx.log("request_dispatched", request.origin, request=request.id, by=by)
    acknowledge(centre, request, by)


def not_dispatched(centre: Centre, request: Request, by: str) -> None:
    request.status = Status.WAITING if request.number else Status.TASK
    if request.kind == "held":
        request.limit_at = request.opened_at + centre.site.hold.limit_seconds
    centre.tx.log("request_undispatched", request.origin, request=request.id, by=by)


def acknowledge(centre: Centre, request: Request, by: str) -> bool:
    """Silence a request's alarms. Returns whether it had any."""
    silenced = [alarms.acknowledge(centre, f"{request.id}-{cause}", by) for cause in ("task", "limit")]
    return any(silenced)


def reached(centre: Centre, request: Request, by: str) -> None:
    if request.kind == "dropped" and not request.claimed_by:
        close(centre, request, by, "the caller reached a person")
    elif request.status in (Status.WAITING, Status.TASK):
        request.status = Status.REACHED
        centre.tx.log("request_reached", request.origin, request=request.id, by=by)


def still_waiting(centre: Centre, request: Request) -> None:
    request.unanswered, request.rest_until = 0, None
    request.call_at = centre.now + centre.site.hold.check_seconds


def unanswered(centre: Centre, request: Request) -> None:
    request.unanswered += 1
    centre.tx.log("callback_unanswered", request.origin, request=request.id, tries=request.unanswered)
    hold = centre.site.hold
    if request.unanswered >= MOST_UNANSWERED:
        hand_to_staff(centre, request, f"{request.unanswered} callbacks went unanswered")
    elif request.kind == "dropped":
        request.call_at = centre.now + DROPPED_CALL_RETRY
    else:
        request.call_at = request.rest_until = centre.now + min(hold.retry_seconds, hold.check_seconds)


def cut_off_again(centre: Centre, request: Request, call: Call) -> None:
    """The caller answered a callback, needed help, and was lost before anyone picked up."""
    request.cut_offs += 1
    request.unanswered, request.priority = 0, min(request.priority, call.dialogue.priority or 2)
    _add_news(centre, request, call.dialogue)
    request.status, request.call_at = Status.WAITING, centre.now + DROPPED_CALL_DELAY
    if request.cut_offs >= MOST_CUT_OFFS:
        hand_to_staff(centre, request, f"needs help, and was cut off on {request.cut_offs} callbacks")


def order_failed(centre: Centre, request: Request, for_good: bool) -> None:
    """Twilio did not place a call. That is no try at the caller, so it has a count of its own."""
    request.failed_orders += 1
    if for_good or request.failed_orders >= MOST_FAILED_ORDERS:
        hand_to_staff(centre, request, "Twilio would not place the callback")
    else:
        request.rest_until = centre.now + 2**request.failed_orders
        request.call_at = max(request.call_at or 0, request.rest_until)


def hand_to_staff(centre: Centre, request: Request, why: str) -> None:
    if request.status is Status.WAITING:
        request.status, request.task = Status.TASK, why
        centre.tx.log("staff_task", request.origin, request=request.id, why=why)
        grave = f" PRIORITY 1: {request.dialogue.reason}." * (request.priority == 1)
        alarms.sound(centre, f"{request.id}-task", f"Staff task {request.id}: {why}.{grave}", request)
        following.unreached(centre, request)


def pass_limit(centre: Centre, id: str) -> None:
    request = centre.tx.get(Request, id)
    if request is None or request.status is Status.CLOSED or not _due(centre, request.limit_at):
        return
    request.limit_at, request.overdue, request.priority = None, True, min(request.priority, 2)
    centre.tx.log("hold_limit", request.origin, request=id)
    state = "was answered but is not closed" if request.status is Status.REACHED else "is past its limit"
    alarms.sound(centre, f"{id}-limit", f"Held request {id} {state}.", request, repeats=True)


def end_rest(centre: Centre, id: str) -> None:
    if (request := centre.tx.get(Request, id)) and _due(centre, request.rest_until):
        request.rest_until = None


def _due(centre: Centre, at: float | None) -> bool:
    return at is not None and at <= centre.now
