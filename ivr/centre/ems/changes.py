"""The changes to a request for an ambulance that the line, staff and the CAD can each bring about."""

from __future__ import annotations

from collections.abc import Mapping

from flows.ems import care
from flows.ems.discretion import mentions_violence
from ivr.centre import alarms, cards
from ivr.centre.centre import Centre
from ivr.centre.ems import updates
from ivr.centre.ems.documents import Ambulance, Progress
from ivr.errors import ConflictError
from ivr.reading import phone
from ivr.store import keys
from ivr.store.documents import Request, Status

THE_LINE = "the line"
RELAYED_ITEMS = ("location", "nature", "age", "conscious", "breathing", "callback_number")


def take_entries(centre: Centre, ambulance: Ambulance, entries: Mapping[str, str]) -> None:
    for name in entries.keys() & RELAYED_ITEMS:
        setattr(ambulance.patient, name, None if entries[name] in ("", "unknown") else entries[name])
    if "callback_number" in entries:
        ambulance.number = phone.e164(entries["callback_number"])
        if ambulance.number and ambulance.hold and (request := centre.tx.get(Request, ambulance.hold)):
            request.number = ambulance.number
    ambulance.discreet = ambulance.discreet or mentions_violence(
        entries.get(name, "") for name in ("nature", "notes")
    )
    if "age" in entries:
        child = care.is_child(entries["age"], centre.site.ems.child_under)
        # A typed age may bring the exception for children, but only a confirmation can take it away.
        ambulance.child = child if child or not ambulance.confirmed else ambulance.child


def enter(centre: Centre, ambulance: Ambulance, entries: Mapping[str, str]) -> None:
    """On the card too, or the next person to save it would bring back what the first call said."""
    take_entries(centre, ambulance, entries)
    cards.fill_in(centre, ambulance.id, THE_LINE, entries)


def open_request(centre: Centre, ambulance: Ambulance, by: str) -> str:
    ambulance.status, ambulance.opened_at = Progress.AWAITING, centre.now
    ambulance.closed_because = ambulance.disposition = ambulance.destination = ""
    ambulance.declined = []
    clear_dispatch(ambulance)
    return updates.record(centre, ambulance, by, f"Ambulance {ambulance.label} is requested.", "requested")


def hold_of(centre: Centre, ambulance: Ambulance) -> Request | None:
    request = centre.tx.get(Request, ambulance.hold) if ambulance.hold else None
    return request if request and request.status is not Status.CLOSED else None


def reassess(centre: Centre, ambulance: Ambulance, suggested: int) -> None:
    """Whatever made it wait was decided about a patient who was less ill, so it is withdrawn."""
    override, ambulance.override = ambulance.override, None
    ambulance.suggested, ambulance.confirmed = min(suggested, ambulance.category), None
    ambulance.care = ambulance.dispatch_by = None
    if override and 0 < override.priority < ambulance.response(updates.care_stage(centre)).priority:
        ambulance.override = override


def worsen(centre: Centre, ambulance: Ambulance, by: str, change: str, suggested: int) -> str:
    ambulance.patient.change = change
    reassess(centre, ambulance, suggested)
    sound_change(centre, ambulance, by, "the patient is worse")
    return updates.record(centre, ambulance, by, f"The patient is worse: {change}.", "worse")


def sound_change(centre: Centre, ambulance: Ambulance, by: str, change: str) -> None:
    silence(centre, ambulance, by, "worse")  # or one that still stands would mute this one
    next_step = "Tell the crew" if ambulance.status is Progress.DISPATCHED else "Assess it again now"
    text = f"Ambulance {ambulance.label}: {change}. {next_step}."
    alarms.sound(centre, f"{ambulance.label}-worse", text, origin=ambulance.id)


def end_all_holds(centre: Centre) -> None:
    """The plan under which they were held is no longer in force."""
    for sid in centre.tx.members(keys.HELD_AMBULANCES):
        if ambulance := centre.tx.get(Ambulance, sid):
            ambulance.dispatch_by = None
            text = f"Ambulance {ambulance.label} is no longer held, since resources are normal. Send it now."
            alarms.sound(centre, f"{ambulance.label}-hold", text, origin=sid)
            updates.record(centre, ambulance, THE_LINE, f"The hold on {ambulance.label} has ended.")


def require_no_answer_owed(ambulance: Ambulance) -> None:
    if ambulance.asked:
        raise ConflictError(f"First record whether {ambulance.asked} has confirmed or declined.")


def set_dispatched(centre: Centre, ambulance: Ambulance, by: str) -> None:
    ambulance.status, ambulance.dispatched_at = Progress.DISPATCHED, ambulance.dispatched_at or centre.now
    ambulance.dispatch_by = ambulance.overdue_at = ambulance.asked = ambulance.answer_by = None
    silence(centre, ambulance, by, "hold", "cover")


def recall(centre: Centre, ambulance: Ambulance, by: str) -> str:
    ambulance.status = Progress.AWAITING
    if ambulance.told_of:
        text = f"Ambulance {ambulance.label}: the caller still expects the unit that was recalled. Tell them."
        alarms.sound(centre, f"{ambulance.label}-tell", text, by_text=False, origin=ambulance.id)
    clear_dispatch(ambulance)
    return updates.record(centre, ambulance, by, f"{ambulance.label} is awaiting an ambulance again.")


def clear_dispatch(ambulance: Ambulance) -> None:
    ambulance.unit, ambulance.covered_by = "", None
    ambulance.dispatched_at = ambulance.arrives_at = ambulance.tell_at = ambulance.told_of = None


def close(centre: Centre, ambulance: Ambulance, by: str, reason: str) -> str:
    ambulance.status, ambulance.closed_because = Progress.CLOSED, reason
    ambulance.dispatch_by = ambulance.overdue_at = None
    ambulance.asked = ambulance.answer_by = ambulance.tell_at = None
    silence(centre, ambulance, by, "hold", "cover", "worse", "tell")
    return updates.record(centre, ambulance, by, f"{ambulance.label} is closed: {reason}", "closed")


def silence(centre: Centre, ambulance: Ambulance, by: str, *causes: str) -> None:
    for cause in causes:
        alarms.acknowledge(centre, f"{ambulance.label}-{cause}", by)
