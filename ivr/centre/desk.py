"""What staff do to a held request or a task."""

from __future__ import annotations

from ivr.centre import alarms, requests
from ivr.centre.centre import Centre
from ivr.centre.ems import following
from ivr.errors import ConflictError, NotFoundError, RefusedActionError, required_text
from ivr.reading import phone
from ivr.store.documents import Request, StaffCallback, StaffNote, Status

LONGEST_NOTE = 2000


def find(centre: Centre, id: str) -> Request:
    request = centre.tx.get(Request, id.strip().upper())
    if request is None or request.status is Status.CLOSED:
        raise NotFoundError(f"{id}: no open request has this id. It may just have been closed.")
    return request


def claim(centre: Centre, id: str, by: str) -> Request:
    request = _own(centre, id, by)
    if request.claimed_by is None:
        request.claimed_by = by
        centre.tx.log("request_claimed", request.origin, request=request.id, by=by)
        alarms.acknowledge(centre, f"{request.id}-task", by)
    return request


def release(centre: Centre, id: str, by: str, supervising: bool = False) -> None:
    request = _own(centre, id, by, supervising)
    request.claimed_by = None
    centre.tx.log("request_released", request.origin, request=request.id, by=by)


def call_back(centre: Centre, id: str, by: str, position: str | None = None) -> str:
    """Claim it, and have the worker ring a position and then the caller. Returns that position's name."""
    request, floor = claim(centre, id, by), centre.floor()
    if request.number is None:
        raise RefusedActionError("There is no number to call back.")
    if why := phone.unreachable(request.number, centre.site.limits.countries):
        raise RefusedActionError(f"The line will not ring this number: {why}. If you must, dial it by hand.")
    if request.on_calls or request.asked_callback:
        raise ConflictError("A call for this request is already under way.")
    choices = [d for d in centre.site.destination if d.name == position] if position else centre.site.own
    destination = next((d for d in choices if floor.has_room(d)), None)
    if destination is None:
        raise ConflictError(f"{position or 'Every position'} is busy or closed. Try again when it is free.")
    request.asked_callback = StaffCallback(at=centre.now, by=by, destination=destination.name)
    centre.tx.log("callback_asked", request.origin, request=request.id, by=by)
    return destination.name


def add_note(centre: Centre, id: str, by: str, text: str) -> None:
    request = find(centre, id)
    request.notes.append(StaffNote(at=centre.now, by=by, text=required_text(text, "the note", LONGEST_NOTE)))
    centre.tx.log("request_note", request.origin, request=request.id, by=by, text=request.notes[-1].text)


def upgrade(centre: Centre, id: str, by: str) -> None:
    """Anyone may, whoever has claimed it."""
    request = find(centre, id)
    if request.priority == 1:
        raise ConflictError("It is already priority 1.")
    request.priority = 1 if request.priority == 2 else 2
    request.upgraded = True
    request.ticket.raise_to(centre.ticket(request.priority))
    centre.tx.log("request_upgraded", request.origin, request=request.id, by=by, priority=request.priority)


def mark_dispatched(centre: Centre, id: str, by: str, supervising: bool = False) -> None:
    request = _own(centre, id, by, supervising)
    requests.dispatched(centre, request, by)
    following.hold_dispatched(centre, request, by, True)


def undo_dispatched(centre: Centre, id: str, by: str, supervising: bool = False) -> None:
    request = _own(centre, id, by, supervising)
    if request.status is not Status.DISPATCHED:
        raise ConflictError(f"{request.id} is not marked dispatched.")
    requests.not_dispatched(centre, request, by)
    following.hold_dispatched(centre, request, by, False)


def close(centre: Centre, id: str, by: str, reason: str, supervising: bool = True) -> None:
    requests.close(
        centre, _own(centre, id, by, supervising), by, required_text(reason, "a reason", LONGEST_NOTE)
    )


def _own(centre: Centre, id: str, by: str, supervising: bool = False) -> Request:
    request = find(centre, id)
    if request.claimed_by not in (None, by) and not supervising:
        raise ConflictError(f"{request.claimed_by} has claimed {request.id}.")
    return request
