"""What a call-taker finds out about the patient. Each function returns what to tell them."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from flows.ems import care
from flows.ems.determinants import UnknownCodeError
from flows.ems.discretion import VIOLENT_PROTOCOLS
from flows.ems.patterns import Scene
from ivr.ems import arrival, dispatching, following, updates
from ivr.ems.documents import Ambulance, PriorityOverride, Progress
from ivr.errors import RefusedActionError, required_text
from ivr.routing.cards import Card
from ivr.routing.centre import Centre

_LONGEST_NAME = 100


def card_saved(centre: Centre, sid: str, by: str, changed: Mapping[str, str], wants_ambulance: bool) -> None:
    if (ambulance := centre.tx.get(Ambulance, sid)) is None:
        if wants_ambulance:
            raise RefusedActionError("This card is too old to request an ambulance from. Reload it.")
        return
    lost = [
        name
        for name in ("breathing", "conscious")
        if changed.get(name) == "no" != getattr(ambulance.patient, name)
    ]
    following.take_entries(centre, ambulance, changed)
    suggested = care.suggest_from_card(ambulance.patient) if lost else None
    if not ambulance.is_open:
        if suggested:
            following.reassess(centre, ambulance, suggested)
        if wants_ambulance:
            following.open_request(centre, ambulance, by)
    elif suggested:
        following.worsen(centre, ambulance, by, " and ".join(f"not {name}" for name in lost), suggested)
    elif changed.keys() & following.RELAYED_ITEMS:
        updates.record(centre, ambulance, by, "The patient's details were updated.")


def same_patient(centre: Centre, sid: str, by: str, entries: Mapping[str, str]) -> None:
    """Pass a second call's card on to the request that the first call made."""
    updates.find(centre, sid, must_be_open=True)
    given = {
        name: entries[name]
        for name in following.RELAYED_ITEMS
        if entries.get(name, "") not in ("", "unknown")
    }
    if card := centre.tx.get(Card, sid):
        card.entries_by_item |= given
    card_saved(centre, sid, by, given, wants_ambulance=False)


def set_discreet(centre: Centre, sid: str, by: str, discreet: bool) -> str:
    ambulance = updates.find(centre, sid)
    ambulance.discreet = discreet
    if discreet and ambulance.tell_at:
        arrival.leave_to_staff(centre, ambulance, "The line must not ring or text them")
    action = f"The line {'will not' if discreet else 'may'} ring or text the arrival time."
    return updates.record(centre, ambulance, by, action)


def describe_patient(
    centre: Centre, sid: str, by: str, first_name: str, last_name: str, cough_or_fever: bool | None
) -> str:
    ambulance = updates.find(centre, sid)
    ambulance.first_name = required_text(first_name, "the first name", _LONGEST_NAME, optional=True)
    ambulance.last_name = required_text(last_name, "the last name", _LONGEST_NAME, optional=True)
    ambulance.patient.cough_or_fever = cough_or_fever
    return updates.record(centre, ambulance, by, "The patient's details were updated.")


def report_worse(centre: Centre, sid: str, by: str, change: str) -> str:
    ambulance = updates.find(centre, sid, must_be_open=True)
    change = " ".join(required_text(change, "what has changed", updates.LONGEST_REASON).split())
    return following.worsen(centre, ambulance, by, change, care.tables().suggest.danger)


def confirm_category(
    centre: Centre, sid: str, by: str, category: int, child: bool | None, reason: str
) -> str:
    ambulance, stage = updates.find(centre, sid), updates.care_stage(centre)
    if category not in care.tables().category:
        raise RefusedActionError("Choose a category from 1 to 9.")
    # Only the script's finding of a danger is firm enough to need arguing with.
    overrules = (
        ambulance.suggested <= care.tables().suggest.danger and category > care.tables().suggest.danger
    )
    ambulance.confirmed, ambulance.child = category, child
    if ambulance.status is Progress.AWAITING:
        following.silence(centre, ambulance, by, "worse")
    advised = ambulance.response(stage)
    action = f"Category {category} is confirmed: priority {advised.priority}, {advised.words.lower()}."
    advice = f"The call suggests category {ambulance.suggested}, a threat to life" * overrules
    return updates.record(centre, ambulance, by, action, advice=advice, reason=reason)


def override_priority(centre: Centre, sid: str, by: str, priority: int | None, reason: str) -> str:
    ambulance = updates.find(centre, sid)
    ambulance.override = None
    if priority is None:
        return updates.record(centre, ambulance, by, "The priority follows Table 1 again.")
    if not 0 <= priority <= care.LOWEST_PRIORITY:
        raise RefusedActionError(f"Choose a priority from 0 to {care.LOWEST_PRIORITY}.")
    advice = f"Table 1 gives priority {ambulance.response(updates.care_stage(centre)).priority}"
    ambulance.override = PriorityOverride(priority=priority, by=by, reason=reason.strip())
    return updates.record(
        centre, ambulance, by, f"The priority is set to {priority}.", advice=advice, reason=reason
    )


def choose_care(
    centre: Centre, sid: str, by: str, checklist: str, ticked: Collection[str], reason: str
) -> str:
    ambulance = updates.find(centre, sid)
    if checklist not in care.tables().checklist:
        raise RefusedActionError("There is no such checklist.")
    objections = care.objections(checklist, ambulance.response(updates.care_stage(centre)), ticked)
    objections += ["The category is not confirmed"] * (ambulance.confirmed is None)
    ambulance.care = checklist
    action = f"{care.tables().care[checklist]} is recorded."
    return updates.record(centre, ambulance, by, action, advice=". ".join(objections), reason=reason)


def enter_determinant(centre: Centre, sid: str, by: str, typed: str) -> str:
    ambulance = updates.find(centre, sid)
    try:
        match = ambulance.determinant = centre.files.codes.look_up(typed)
    except UnknownCodeError as error:
        raise RefusedActionError(str(error)) from None
    ambulance.discreet = ambulance.discreet or match.protocol in VIOLENT_PROTOCOLS
    if (advised := dispatching.advice(centre, ambulance)) and advised.pattern != "BLS0":
        ambulance.dispatch_by = None  # it was held under another code
    return updates.record(
        centre, ambulance, by, f"{match.code} is {match.dispatch_code}. {match.note}".strip()
    )


def describe_scene(centre: Centre, sid: str, by: str, scene: Scene) -> str:
    ambulance = updates.find(centre, sid)
    ambulance.scene = scene
    facts = ", ".join(
        f"{name.replace('_', ' ')}: {value}" for name, value in scene if value not in (None, False)
    )
    return updates.record(centre, ambulance, by, f"Units and scene noted ({facts or 'nothing special'}).")
