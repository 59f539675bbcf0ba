"""Asking another service for an ambulance, and waiting for its answer."""

from __future__ import annotations

from flows.ems.cover import Offer, next_to_ask, offers
from ivr.centre import alarms
from ivr.centre.centre import Centre
from ivr.centre.ems import changes, dispatching, updates
from ivr.centre.ems.documents import Ambulance, Progress
from ivr.errors import ConflictError, NotFoundError


def offers_for(centre: Centre, ambulance: Ambulance) -> list[Offer] | None:
    """None unless the patient's area is without EMS, or an answer is still owed from when it was."""
    area = next((area for area in centre.site.area if area.name == ambulance.area), None)
    if area is None or not (area.name in centre.tx.controls.areas_without_ems or ambulance.asked):
        return None
    return offers(area.providers, ambulance.category, updates.care_stage(centre), ambulance.declined)


def set_area(centre: Centre, sid: str, by: str, name: str) -> str:
    ambulance = updates.find(centre, sid)
    if name and all(area.name != name for area in centre.site.area):
        raise NotFoundError(f"site.toml has no area named {name}.")
    changes.require_no_answer_owed(ambulance)
    ambulance.area = name or None
    return updates.record(centre, ambulance, by, f"The area is {name or 'not given'}.")


def ask(centre: Centre, sid: str, by: str, name: str, reason: str) -> str:
    ambulance = updates.find(centre, sid, must_be_open=True)
    changes.require_no_answer_owed(ambulance)
    if ambulance.status is Progress.DISPATCHED:
        raise ConflictError(f"{ambulance.label} is already dispatched.")
    offered = offers_for(centre, ambulance) or []
    if (offer := next((offer for offer in offered if offer.provider.name == name), None)) is None:
        raise NotFoundError(f"{name} is not among those who cover this area.")
    first = next_to_ask(offered)
    advice = f"{name}: {offer.objection}" if offer.objection else ""
    if first and first != offer.provider:
        advice = advice or f"{first.name} is to be asked first"
    ambulance.asked, ambulance.answer_by = name, centre.now + centre.site.ems.confirm_seconds
    changes.silence(centre, ambulance, by, "cover")
    return updates.record(centre, ambulance, by, f"{name} has been asked.", advice=advice, reason=reason)


def confirmed(centre: Centre, sid: str, by: str, minutes: float) -> str:
    ambulance = _asked(centre, sid)
    ambulance.covered_by = ambulance.asked
    return dispatching.dispatch(centre, sid, by, minutes=minutes)


def declined(centre: Centre, sid: str, by: str) -> str:
    ambulance = _asked(centre, sid)
    name, ambulance.asked, ambulance.answer_by = str(ambulance.asked), None, None
    ambulance.declined = sorted({*ambulance.declined, name})
    changes.silence(centre, ambulance, by, "cover")
    if (remaining := offers_for(centre, ambulance)) is not None and next_to_ask(remaining) is None:
        text = f"Ambulance {ambulance.label}: nobody is left to ask for {ambulance.area}. It is still open."
        alarms.sound(centre, f"{ambulance.label}-cover", text, repeats=True, origin=sid)
    return updates.record(centre, ambulance, by, f"{name} has declined.")


def _asked(centre: Centre, sid: str) -> Ambulance:
    ambulance = updates.find(centre, sid, must_be_open=True)
    if ambulance.asked is None:
        raise ConflictError("Nobody's answer is awaited.")
    return ambulance
