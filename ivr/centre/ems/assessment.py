"""What a call-taker finds out about the patient. Each function returns what to tell them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from flows.ems import care
from flows.ems.determinants import UnknownCodeError
from flows.ems.discretion import VIOLENT_PROTOCOLS
from flows.ems.patterns import Scene
from ivr.centre import cards, requests
from ivr.centre.centre import Centre
from ivr.centre.ems import arrival, changes, dispatching, updates
from ivr.centre.ems.documents import Ambulance, PriorityOverride, Progress
from ivr.errors import RefusedActionError, required_text

_LONGEST_NAME = 100
_SIGNS = ("breathing", "conscious")


def card_saved(centre: Centre, sid: str, by: str, changed: Mapping[str, str], wants_ambulance: bool) -> None:
    if (ambulance := centre.tx.get(Ambulance, sid)) is None:
        if wants_ambulance:
            raise RefusedActionError("This card is too old to request an ambulance from. Reload it.")
        return
    # The card may have come filled in with what the caller said after the request was made.
    news = {
        name: text
        for name, text in _relayed(cards.saved(centre, sid)).items()
        if getattr(ambulance.patient, name) is None
    } | dict(changed)
    lost, regained = (
        [name for name in _SIGNS if news.get(name) == answer != getattr(ambulance.patient, name)]
        for answer in ("no", "yes")
    )
    with _minding_discretion(centre, ambulance):
        changes.take_entries(centre, ambulance, news)
    suggested = care.suggest_from_card(ambulance.patient) if lost else None
    if regained and ambulance.confirmed == care.ARREST:
        changes.reassess(centre, ambulance, care.ARREST)  # first in line, until a person has looked again
        if ambulance.is_open:
            changes.sound_change(centre, ambulance, by, f"the patient is now {' and '.join(regained)}")
    if not ambulance.is_open:
        if suggested:
            changes.reassess(centre, ambulance, suggested)
        if wants_ambulance:
            changes.open_request(centre, ambulance, by)
    elif suggested:
        changes.worsen(centre, ambulance, by, " and ".join(f"not {name}" for name in lost), suggested)
    elif news.keys() & changes.RELAYED_ITEMS:
        updates.record(centre, ambulance, by, "The patient's details were updated.")


def same_patient(centre: Centre, sid: str, by: str, entries: Mapping[str, str]) -> None:
    """Pass a second call's card on to the request that the first call made."""
    updates.find(centre, sid, must_be_open=True)
    given = _relayed(entries)
    cards.fill_in(centre, sid, by, given)
    card_saved(centre, sid, by, given, wants_ambulance=False)


def _relayed(entries: Mapping[str, str]) -> dict[str, str]:
    known = (name for name in changes.RELAYED_ITEMS if entries.get(name, "") not in ("", "unknown"))
    return {name: entries[name] for name in known}


@contextmanager
def _minding_discretion(centre: Centre, ambulance: Ambulance) -> Iterator[None]:
    """If what is done inside shows that a ring could endanger the caller, leave them to staff."""
    was_discreet = ambulance.discreet
    yield
    if ambulance.discreet == was_discreet:
        return
    ambulance.unsafe_to_ring = ambulance.discreet
    if ambulance.discreet:
        if ambulance.tell_at:
            arrival.leave_to_staff(centre, ambulance, "The line must not ring or text them")
        if request := changes.hold_of(centre, ambulance):
            requests.hand_to_staff(centre, request, requests.UNSAFE_TO_RING)


def set_discreet(centre: Centre, sid: str, by: str, discreet: bool) -> str:
    ambulance = updates.find(centre, sid)
    with _minding_discretion(centre, ambulance):
        ambulance.discreet = discreet
    action = (
        "The line will not ring or text them." if discreet else "The line may tell them the arrival time."
    )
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
    return changes.worsen(centre, ambulance, by, change, care.tables().suggest.danger)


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
    advice = f"The call suggests category {ambulance.suggested}, a threat to life" * overrules
    if category == care.ARREST and child is False:
        advice = care.against_no_response(ambulance.patient, centre.site.ems.child_under)
    ambulance.confirmed, ambulance.child = category, child
    dispatching.review_hold(centre, ambulance)
    if ambulance.status is Progress.AWAITING:
        changes.silence(centre, ambulance, by, "worse")
    advised = ambulance.response(stage)
    action = f"Category {category} is confirmed: priority {advised.priority}, {advised.words.lower()}."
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
    went_first, danger = ambulance.goes_first, care.tables().suggest.danger
    try:
        match = ambulance.determinant = centre.files.codes.look_up(typed)
    except UnknownCodeError as error:
        raise RefusedActionError(str(error)) from None
    with _minding_discretion(centre, ambulance):
        ambulance.discreet = ambulance.discreet or match.protocol in VIOLENT_PROTOCOLS
    if match.goes_first and not went_first:
        ambulance.override = ambulance.care = None
        if ambulance.category > danger:
            changes.reassess(centre, ambulance, danger)
    dispatching.review_hold(centre, ambulance)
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
