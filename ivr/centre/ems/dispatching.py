"""From awaiting an ambulance to closed, as a dispatcher or the CAD reports it."""

from __future__ import annotations

from flows.ems import care, patterns
from flows.ems.levels import plan
from flows.script.dialogue import Dialogue
from ivr.centre import alarms, requests
from ivr.centre.centre import Centre
from ivr.centre.ems import arrival, changes, resources, updates
from ivr.centre.ems.documents import Ambulance, Progress
from ivr.errors import ConflictError, required_text
from ivr.store.documents import Request, Status

_LONGEST_NAME = 100


def advice(centre: Centre, ambulance: Ambulance) -> patterns.Dispatch | None:
    """Attachment A's, once the site has levels and the call has a determinant."""
    if centre.site.levels is None or ambulance.determinant is None:
        return None
    pattern = patterns.pattern_of(ambulance.determinant, centre.site.levels.patterns)
    waited = centre.now - ambulance.opened_at if ambulance.is_open else 0
    danger = care.tables().suggest.danger  # also what mere doubt suggests, so it counts only once confirmed
    in_danger = ambulance.category < danger or ambulance.confirmed == danger
    worse = bool(ambulance.patient.change or in_danger or care.suggest_from_card(ambulance.patient))
    return patterns.dispatch(pattern, resources.level(centre), ambulance.scene, waited, worse)


def review_hold(centre: Centre, ambulance: Ambulance) -> None:
    """End a hold that a new category or code does not allow."""
    if (advised := advice(centre, ambulance)) and not advised.may_hold:
        ambulance.dispatch_by = None


def hold(centre: Centre, sid: str, by: str, reason: str) -> str:
    """Wait for the first-due unit. The line keeps in touch with the caller meanwhile."""
    ambulance, minutes = updates.find(centre, sid, must_be_open=True), plan().patterns.hold_minutes
    if ambulance.status is not Progress.AWAITING or ambulance.dispatch_by:
        raise ConflictError(
            f"{ambulance.label} is already {'held' if ambulance.dispatch_by else 'dispatched'}."
        )
    advised = advice(centre, ambulance)
    ambulance.dispatch_by = ambulance.overdue_at = ambulance.opened_at + minutes * 60
    if ambulance.number and not changes.hold_of(centre, ambulance):
        about = Dialogue(
            language=ambulance.language,
            address=ambulance.patient.location,
            reason=f"ambulance {ambulance.label} is held for its first-due unit",
        )
        if not ambulance.discreet:
            ambulance.hold = requests.keep_in_touch(centre, sid, about, ambulance.number).id
    request = changes.hold_of(centre, ambulance)
    if request and request.status is Status.REACHED and not ambulance.discreet:
        request.status = Status.WAITING
        request.call_at = request.rest_until = centre.now + centre.site.hold.check_seconds
    until = centre.site.local(ambulance.dispatch_by).strftime("%H:%M")
    contact = (
        ""
        if request and request.status is Status.WAITING
        else " The line will not ring this caller: keep in touch yourself."
    )
    against = "" if advised and advised.may_hold else "The response pattern does not allow a hold"
    return updates.record(
        centre,
        ambulance,
        by,
        f"{ambulance.label} is held until {until}.{contact}",
        advice=against,
        reason=reason,
    )


def objection_to_sending(centre: Centre, ambulance: Ambulance) -> str:
    if ambulance.status is not Progress.AWAITING or ambulance.goes_first:
        return ""
    if (
        centre.site.ems.triage
        and ambulance.confirmed
        and ambulance.response(updates.care_stage(centre)).priority == 0
    ):
        return "Table 1 gives priority 0, no response"
    advised = advice(centre, ambulance)
    return "The response pattern holds it for the first-due unit" if advised and advised.may_hold else ""


def dispatch(
    centre: Centre,
    sid: str,
    by: str,
    unit: str = "",
    incident: str = "",
    minutes: float | None = None,
    reason: str | None = None,
) -> str:
    """With a `reason`, even an empty one, it is a decision and is held to the advice. Without, it is news."""
    ambulance = updates.find(centre, sid, must_be_open=True)
    if reason is not None and not unit.strip():
        changes.require_no_answer_owed(ambulance)
    against = "" if reason is None else objection_to_sending(centre, ambulance)
    change: updates.Change = (
        "dispatched"
        if ambulance.status is Progress.AWAITING
        else "arrival"
        if minutes is not None
        else "updated"
    )
    ambulance.unit = required_text(unit, "the unit", _LONGEST_NAME, optional=True) or ambulance.unit
    ambulance.incident = (
        required_text(incident, "the incident number", _LONGEST_NAME, optional=True) or ambulance.incident
    )
    changes.set_dispatched(centre, ambulance, by)
    if (request := _held(centre, ambulance)) and request.status is not Status.DISPATCHED:
        requests.dispatched(centre, request, by)
    action = f"{ambulance.covered_by or ambulance.unit or 'An ambulance'} is dispatched to {ambulance.label}"
    if minutes is not None:
        arrival.expect(centre, ambulance, minutes)
        action += f", {minutes:g} minutes away"
    return updates.record(centre, ambulance, by, f"{action}.", change, against, reason or "")


def recall(centre: Centre, sid: str, by: str) -> str:
    """The unit was diverted, or the wrong request was marked."""
    ambulance = updates.find(centre, sid, must_be_open=True)
    if ambulance.status is not Progress.DISPATCHED:
        raise ConflictError(f"{ambulance.label} is not marked dispatched.")
    if (request := changes.hold_of(centre, ambulance)) and request.status is Status.DISPATCHED:
        requests.not_dispatched(centre, request, by)
    return changes.recall(centre, ambulance, by)


def close(
    centre: Centre, sid: str, by: str, reason: str, disposition: str = "", destination: str = ""
) -> str:
    ambulance = updates.find(centre, sid, must_be_open=True)
    reason = required_text(reason, "a reason", updates.LONGEST_REASON)
    _take_result(ambulance, disposition, destination)
    if request := _held(centre, ambulance):
        requests.close(centre, request, by, reason)
    return changes.close(centre, ambulance, by, reason)


def report_closed(centre: Centre, sid: str, by: str, reason: str, disposition: str, destination: str) -> None:
    """The CAD may repeat itself, or be later than staff. What it knows is still wanted for Table 3."""
    ambulance = updates.find(centre, sid)
    if ambulance.status is not Progress.CLOSED:
        close(centre, sid, by, reason, disposition, destination)
    elif _take_result(ambulance, disposition, destination):
        updates.record(centre, ambulance, by, "The disposition and destination were updated.")


def _take_result(ambulance: Ambulance, disposition: str, destination: str) -> bool:
    """Returns whether any of it is new."""
    before = ambulance.disposition, ambulance.destination
    ambulance.disposition = required_text(disposition, "the disposition", _LONGEST_NAME, True) or before[0]
    ambulance.destination = required_text(destination, "the destination", _LONGEST_NAME, True) or before[1]
    return (ambulance.disposition, ambulance.destination) != before


def chase(centre: Centre, sid: str) -> None:
    """Alarm for whichever deadline has passed."""
    ambulance = centre.tx.get(Ambulance, sid)
    if ambulance is None or not ambulance.is_open:
        return
    label = ambulance.label
    if ambulance.overdue_at is not None and ambulance.overdue_at <= centre.now:
        unit = "the closest BLS unit" if ambulance.dispatch_by else "a unit"
        ambulance.dispatch_by = ambulance.overdue_at = None
        text = f"Ambulance {label} has waited {plan().patterns.hold_minutes} minutes. Send {unit} now."
        changes.silence(centre, ambulance, changes.THE_LINE, "hold")
        alarms.sound(centre, f"{label}-hold", text, repeats=True, origin=sid)
        updates.record(centre, ambulance, changes.THE_LINE, f"The hold on {label} has run out.")
    if ambulance.answer_by is not None and ambulance.answer_by <= centre.now:
        ambulance.answer_by = centre.now + centre.site.ems.confirm_seconds
        text = f"Ambulance {label}: {ambulance.asked} has not answered. Ring them again, or ask the next."
        alarms.sound(centre, f"{label}-cover", text, origin=sid)


def _held(centre: Centre, ambulance: Ambulance) -> Request | None:
    """A caller who was cut off is owed a call whatever becomes of the ambulance."""
    request = changes.hold_of(centre, ambulance)
    return request if request and request.kind == "held" else None
