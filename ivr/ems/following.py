"""Keep a request for an ambulance in step with what the line itself learns and does."""

from __future__ import annotations

from collections.abc import Mapping

from flows.dialogue import Dialogue
from flows.ems import care
from flows.ems.discretion import calls_for_discretion, mentions_violence
from ivr import phone
from ivr.ems import updates
from ivr.ems.documents import Ambulance, Progress
from ivr.routing import alarms, cards
from ivr.routing.centre import Centre
from ivr.store.documents import Call, Request

THE_LINE = "the line"
RELAYED_ITEMS = ("location", "nature", "age", "conscious", "breathing", "callback_number")


def prepare(centre: Centre, sid: str, dialogue: Dialogue, entries: Mapping[str, str]) -> Ambulance:
    """The call's request. Until somebody asks for an ambulance, it only mirrors the card."""
    suggested = care.suggest_category(dialogue)
    ambulance = centre.tx.get(Ambulance, sid) or centre.tx.put(
        Ambulance(id=sid, opened_at=centre.now, suggested=suggested)
    )
    if ambulance.status is Progress.ASSESSING:
        ambulance.suggested, ambulance.language, ambulance.sign = suggested, dialogue.language, dialogue.aid
        ambulance.discreet = ambulance.discreet or calls_for_discretion(dialogue)
        if dialogue.cough_or_fever is not None:
            ambulance.patient.cough_or_fever = dialogue.cough_or_fever
        take_entries(centre, ambulance, entries)
        ambulance.suggested = min(suggested, care.suggest_from_card(ambulance.patient) or suggested)
    return ambulance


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


def open_request(centre: Centre, ambulance: Ambulance, by: str, advice: str = "", reason: str = "") -> str:
    ambulance.status, ambulance.opened_at = Progress.AWAITING, centre.now
    ambulance.closed_because = ambulance.disposition = ambulance.destination = ""
    ambulance.declined = []
    clear_dispatch(ambulance)
    return updates.record(
        centre, ambulance, by, f"Ambulance {ambulance.label} is requested.", "requested", advice, reason
    )


def held(centre: Centre, request: Request) -> None:
    """A caller who wants an ambulance is off the line, without having spoken to anyone."""
    if centre.site.uses_ems:
        ambulance = prepare(
            centre, request.origin, request.dialogue, cards.known_from(request.dialogue, request.number)
        )
        if not ambulance.is_open:
            ambulance.hold = ambulance.label = request.id
            open_request(centre, ambulance, THE_LINE)


def held_again(centre: Centre, request: Request) -> None:
    """Staff closed the hold during a welfare check, in which the caller then said that they need help."""
    if ambulance := _of(centre, request.origin):
        ambulance.hold = request.id
        if ambulance.status is Progress.CLOSED:
            open_request(centre, ambulance, THE_LINE)


def decided(centre: Centre, call: Call) -> None:
    """Pass on what a caller has said since asking: on that call, on a callback or on a second call."""
    if not centre.site_on_file.uses_ems or not call.dialogue.answers:
        return
    linked = (centre.tx.get(Request, id) for id in call.open_requests)
    own = [call.origin] if call.request or call.kind != "inbound" else []
    dialogue = call.dialogue
    earlier = [earlier.id for earlier in call.earlier]
    for sid in dict.fromkeys([*own, *earlier, *(request.origin for request in linked if request)]):
        if (ambulance := _of(centre, sid)) is None or not ambulance.is_open:
            continue
        if dialogue.cough_or_fever not in (None, ambulance.patient.cough_or_fever):
            ambulance.patient.cough_or_fever = dialogue.cough_or_fever
            updates.record(centre, ambulance, THE_LINE, "The caller answered about cough and fever.")
        if dialogue.priority == 1 and ambulance.worse_on != f"{call.id} {dialogue.reason}":
            ambulance.worse_on, ambulance.last_sent = f"{call.id} {dialogue.reason}", ""
            ambulance.sign = dialogue.aid or ambulance.sign
            ambulance.discreet = ambulance.discreet or calls_for_discretion(dialogue)
            _withdraw_good_news(centre, ambulance, dialogue)
            change = dialogue.reason + ", on a second call" * (sid != call.origin)
            worsen(centre, ambulance, THE_LINE, change, care.suggest_category(dialogue))


def _withdraw_good_news(centre: Centre, ambulance: Ambulance, dialogue: Dialogue) -> None:
    """An earlier "breathing: yes" must not reassure the crew, nor stand on the card as if verified."""
    known = cards.known_from(dialogue.model_copy(update={"answers": []}), None)
    entries = {
        name: known[name] for name in ("conscious", "breathing") if getattr(ambulance.patient, name) != "no"
    }
    take_entries(centre, ambulance, entries)
    if card := centre.tx.get(cards.Card, ambulance.id):
        card.entries_by_item |= entries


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
    alarms.acknowledge(centre, f"{ambulance.label}-worse", by)  # or one that still stands would mute this one
    next_step = "Tell the crew" if ambulance.status is Progress.DISPATCHED else "Assess it again now"
    text = f"Ambulance {ambulance.label}: the patient is worse. {next_step}."
    alarms.sound(centre, f"{ambulance.label}-worse", text, by_text=False, origin=ambulance.id)
    return updates.record(centre, ambulance, by, f"The patient is worse: {change}.", "worse")


def cancelled(centre: Centre, request: Request) -> None:
    if (ambulance := _of(centre, request.origin)) and ambulance.is_open:
        close(centre, ambulance, "caller", "cancelled by the caller")


def hold_dispatched(centre: Centre, request: Request, by: str, dispatched: bool) -> None:
    ambulance = _of(centre, request.origin)
    if ambulance and ambulance.status is (Progress.AWAITING if dispatched else Progress.DISPATCHED):
        if dispatched:
            set_dispatched(centre, ambulance, by)
            updates.record(centre, ambulance, by, f"{ambulance.label} is dispatched.", "dispatched")
        else:
            recall(centre, ambulance, by)


def set_dispatched(centre: Centre, ambulance: Ambulance, by: str) -> None:
    ambulance.status, ambulance.dispatched_at = Progress.DISPATCHED, ambulance.dispatched_at or centre.now
    ambulance.dispatch_by = ambulance.asked = ambulance.answer_by = None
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
    ambulance.dispatch_by = ambulance.asked = ambulance.answer_by = ambulance.tell_at = None
    silence(centre, ambulance, by, "hold", "cover", "worse", "tell")
    return updates.record(centre, ambulance, by, f"{ambulance.label} is closed: {reason}", "closed")


def silence(centre: Centre, ambulance: Ambulance, by: str, *causes: str) -> None:
    for cause in causes:
        alarms.acknowledge(centre, f"{ambulance.label}-{cause}", by)


def _of(centre: Centre, sid: str) -> Ambulance | None:
    return centre.tx.get(Ambulance, sid) if centre.site_on_file.uses_ems else None
