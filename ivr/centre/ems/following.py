"""Keep a request for an ambulance in step with what the line itself learns and does."""

from __future__ import annotations

from collections.abc import Mapping

from flows.ems import care
from flows.ems.discretion import calls_for_discretion
from flows.script.dialogue import Dialogue
from ivr.centre import cards
from ivr.centre.centre import Centre
from ivr.centre.ems import changes, updates
from ivr.centre.ems.changes import THE_LINE
from ivr.centre.ems.documents import Ambulance, Progress
from ivr.store.documents import Call, Request


def prepare(
    centre: Centre, sid: str, dialogue: Dialogue, entries: Mapping[str, str], calls_from: str | None
) -> Ambulance:
    """The call's request. Until somebody asks for an ambulance, it only mirrors the card."""
    suggested = care.suggest_category(dialogue)
    ambulance = centre.tx.get(Ambulance, sid) or centre.tx.put(
        Ambulance(id=sid, opened_at=centre.now, suggested=suggested, also_calls_from=calls_from)
    )
    if ambulance.status is Progress.ASSESSING:
        ambulance.suggested, ambulance.language, ambulance.sign = suggested, dialogue.language, dialogue.aid
        ambulance.discreet = ambulance.discreet or calls_for_discretion(dialogue)
        ambulance.worse_on = _news(sid, dialogue)  # it is where the request starts from
        if dialogue.cough_or_fever is not None:
            ambulance.patient.cough_or_fever = dialogue.cough_or_fever
        changes.take_entries(centre, ambulance, entries)
        ambulance.suggested = min(suggested, care.suggest_from_card(ambulance.patient) or suggested)
    return ambulance


def held(centre: Centre, request: Request) -> None:
    """A stage 2 caller who wants an ambulance is off the line, without having spoken to anyone."""
    if centre.site.uses_ems and request.dialogue.waits_for_ambulance:
        _ask(centre, request.origin, request.dialogue, request.also_calls_from, request)


def queued(centre: Centre, call: Call) -> None:
    """One who waits on the line may wait as long as one who is held."""
    if centre.site.uses_ems and call.dialogue.waits_for_ambulance:
        _ask(centre, call.origin, call.dialogue, call.number)


def unreached(centre: Centre, request: Request) -> None:
    """The line has given up ringing a caller who was cut off. Until then, asking is left to staff."""
    if centre.site.uses_ems and request.kind == "dropped" and care.is_for_ems(request.dialogue):
        number = request.also_calls_from
        if not (number and centre.tx.history(number).ambulances):
            _ask(centre, request.origin, request.dialogue, number, request)


def _ask(
    centre: Centre, sid: str, dialogue: Dialogue, calls_from: str | None, request: Request | None = None
) -> None:
    typed = {name: text for name, text in cards.saved(centre, sid).items() if text}
    known = cards.known_from(dialogue, request.number if request else calls_from)
    ambulance = prepare(centre, sid, dialogue, known | typed, calls_from)
    if request and not changes.hold_of(centre, ambulance):
        ambulance.hold = request.id
    if ambulance.status is Progress.ASSESSING:
        ambulance.label = request.id if request else ambulance.label
        changes.open_request(centre, ambulance, THE_LINE)


def forbids_ringing(centre: Centre, request: Request) -> bool:
    ambulance = _of(centre, request.origin)
    return ambulance is not None and ambulance.unsafe_to_ring


def is_awaited(centre: Centre, request: Request) -> bool:
    ambulance = _of(centre, request.origin)
    return ambulance is not None and ambulance.status is Progress.AWAITING


def held_again(centre: Centre, request: Request) -> None:
    """The request that kept in touch with the caller is closed, and this one takes its place."""
    if ambulance := _of(centre, request.origin):
        ambulance.hold = request.id
        if ambulance.status is Progress.CLOSED:
            changes.open_request(centre, ambulance, THE_LINE)


def decided(centre: Centre, call: Call) -> None:
    """Pass on what a caller has said since asking: on that call, on a callback or on a second call."""
    if not centre.site_on_file.uses_ems or not call.dialogue.answers:
        return
    linked = (centre.tx.get(Request, id) for id in call.open_requests)
    others = [*(earlier.id for earlier in call.earlier), *(request.origin for request in linked if request)]
    dialogue = call.dialogue
    for sid in dict.fromkeys([call.origin, *call.open_ambulances, *others]):
        if (ambulance := _of(centre, sid)) is None:
            continue
        if ambulance.status is Progress.ASSESSING and sid == call.origin and _is_worse(call, ambulance):
            _withdraw_good_news(centre, ambulance, dialogue)  # staff opened the card while the caller waited
            changes.reassess(centre, ambulance, care.suggest_category(dialogue))
            ambulance.worse_on = _news(call.id, dialogue)
        if not ambulance.is_open:
            continue
        if dialogue.address and not ambulance.patient.location:
            location = dialogue.address + " (given on a second call)" * (sid != call.origin)
            changes.enter(centre, ambulance, {"location": location})
            updates.record(centre, ambulance, THE_LINE, "The caller gave an address.")
        if dialogue.cough_or_fever not in (None, ambulance.patient.cough_or_fever):
            ambulance.patient.cough_or_fever = dialogue.cough_or_fever
            updates.record(centre, ambulance, THE_LINE, "The caller answered about cough and fever.")
        if _is_worse(call, ambulance):
            ambulance.worse_on, ambulance.last_sent = _news(call.id, dialogue), ""
            ambulance.sign = dialogue.aid or ambulance.sign
            ambulance.discreet = ambulance.discreet or calls_for_discretion(dialogue)
            _withdraw_good_news(centre, ambulance, dialogue)
            change = dialogue.reason + ", on a second call" * (sid != call.origin)
            changes.worsen(centre, ambulance, THE_LINE, change, care.suggest_category(dialogue))


def _is_worse(call: Call, ambulance: Ambulance) -> bool:
    dialogue = call.dialogue
    if dialogue.priority != 1 or ambulance.worse_on == _news(call.id, dialogue):
        return False
    # Needing "emergency help" on a callback is news only of a patient who was thought to be in no danger.
    return dialogue.tells_of_danger or (
        call.kind != "inbound" and ambulance.category > care.tables().suggest.danger
    )


def _news(call: str, dialogue: Dialogue) -> str:
    return f"{call} {dialogue.reason}"


def _withdraw_good_news(centre: Centre, ambulance: Ambulance, dialogue: Dialogue) -> None:
    """An earlier "breathing: yes" must not reassure the crew, nor stand on the card as if verified."""
    known = cards.known_from(dialogue.model_copy(update={"answers": []}), None)
    entries = {
        name: known[name] for name in ("conscious", "breathing") if getattr(ambulance.patient, name) != "no"
    }
    changes.enter(centre, ambulance, entries)


def cancelled(centre: Centre, request: Request) -> None:
    if (ambulance := _of(centre, request.origin)) and ambulance.is_open:
        changes.close(centre, ambulance, "caller", "cancelled by the caller")


def hold_dispatched(centre: Centre, request: Request, by: str, dispatched: bool) -> None:
    ambulance = _of(centre, request.origin)
    if ambulance and ambulance.status is (Progress.AWAITING if dispatched else Progress.DISPATCHED):
        if dispatched:
            changes.require_no_answer_owed(ambulance)
            changes.set_dispatched(centre, ambulance, by)
            updates.record(centre, ambulance, by, f"{ambulance.label} is dispatched.", "dispatched")
        else:
            changes.recall(centre, ambulance, by)


def _of(centre: Centre, sid: str) -> Ambulance | None:
    return centre.tx.get(Ambulance, sid) if centre.site_on_file.uses_ems else None
