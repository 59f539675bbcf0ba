"""Tell a caller when the ambulance is a long way off."""

from __future__ import annotations

import math

from flows.script.dialogue import Prompt
from ivr.centre import alarms
from ivr.centre.centre import Centre
from ivr.centre.ems import changes, updates
from ivr.centre.ems.documents import Ambulance
from ivr.errors import RefusedActionError
from ivr.store.documents import Call, Phase, Request

LONGEST_MINUTES = 600
MOST_TRIES = 2
RETRY_SECONDS = 60  # longer than a try can ring
_ON_THE_LINE_SECONDS = 15
_SAME_TIME_SECONDS = 30


def expect(centre: Centre, ambulance: Ambulance, minutes: float) -> None:
    if not 0 <= minutes <= LONGEST_MINUTES:
        raise RefusedActionError(f"Give an arrival time from 0 to {LONGEST_MINUTES} minutes.")
    arrives_at, limit = centre.now + minutes * 60, centre.site.ems.arrival_notice_minutes
    if ambulance.arrives_at is not None and abs(arrives_at - ambulance.arrives_at) < _SAME_TIME_SECONDS:
        return  # a CAD that repeats itself
    ambulance.arrives_at = arrives_at
    # Told once, and again only if it slips by as much as was worth telling.
    if arrives_at - max(ambulance.told_of or 0, centre.now) <= limit * 60:
        ambulance.tell_at = None
    elif ambulance.number is None or ambulance.discreet:
        leave_to_staff(
            centre,
            ambulance,
            "The line must not ring or text them" if ambulance.number else "There is no number",
        )
    elif centre.site.ems.arrival_notice == "text":
        values = {"centre": centre.site.name, "minutes": str(_minutes_left(centre, ambulance))}
        lines = (
            centre.protocol.wording.text(Prompt(id, values), ambulance.language)
            for id in ("arrival_greeting", "call_again")
        )
        alarms.send_text(centre, ambulance.number, " ".join(lines), ambulance.id, to_caller=True)
        ambulance.told_of = arrives_at
    elif ambulance.tell_at is None:
        ambulance.tell_at, ambulance.tell_tries = centre.now, 0


def next_try(centre: Centre, sid: str) -> Ambulance | None:
    """The request, if its caller should be rung now."""
    ambulance = centre.tx.get(Ambulance, sid)
    if ambulance is None or ambulance.tell_at is None or ambulance.tell_at > centre.now:
        return None
    ambulance.tell_at = None
    if _minutes_left(centre, ambulance) <= 1:
        return None
    if ambulance.tell_tries >= MOST_TRIES:
        leave_to_staff(centre, ambulance, "They did not answer")
        return None
    if _on_the_line(centre, ambulance):
        ambulance.tell_at = centre.now + _ON_THE_LINE_SECONDS
        return None
    ambulance.tell_at, ambulance.tell_tries = centre.now + RETRY_SECONDS, ambulance.tell_tries + 1
    return ambulance


def tell_now(centre: Centre, sid: str) -> int | None:
    """The caller has picked up. Returns the minutes to tell them, if an ambulance is still on its way."""
    ambulance = centre.tx.get(Ambulance, sid)
    if ambulance is None or not ambulance.is_open or ambulance.arrives_at is None:
        return None
    told(centre, sid, changes.THE_LINE)
    return max(2, _minutes_left(centre, ambulance))


def told(centre: Centre, sid: str, by: str) -> str:
    ambulance = updates.find(centre, sid, must_be_open=True)
    ambulance.told_of, ambulance.tell_at = ambulance.arrives_at, None
    changes.silence(centre, ambulance, by, "tell")
    return updates.record(centre, ambulance, by, "The caller has been told the arrival time.")


def text_failed(centre: Centre, sid: str) -> None:
    if (ambulance := centre.tx.get(Ambulance, sid)) and ambulance.is_open and ambulance.told_of:
        ambulance.told_of = None
        leave_to_staff(centre, ambulance, "The text failed")


def is_owed(centre: Centre, ambulance: Ambulance) -> bool:
    late_by = (ambulance.arrives_at or 0) - max(ambulance.told_of or 0, centre.now)
    return ambulance.tell_at is not None or late_by > centre.site.ems.arrival_notice_minutes * 60


def _minutes_left(centre: Centre, ambulance: Ambulance) -> int:
    return math.ceil(round((ambulance.arrives_at or 0) - centre.now) / 60)


def _on_the_line(centre: Centre, ambulance: Ambulance) -> bool:
    call = centre.tx.get(Call, ambulance.id)
    request = centre.tx.get(Request, ambulance.hold) if ambulance.hold else None
    return bool((call and call.phase is not Phase.ENDED) or (request and request.on_calls))


def leave_to_staff(centre: Centre, ambulance: Ambulance, why: str) -> None:
    ambulance.tell_at = None
    text = f"Ambulance {ambulance.label}: the caller has not been told of the delay. {why}."
    alarms.sound(centre, f"{ambulance.label}-tell", text, by_text=False, origin=ambulance.id)
