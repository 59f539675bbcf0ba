"""What a call-taker enters about a call."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from flows.script.dialogue import Dialogue
from flows.understanding.reading import Meaning
from ivr.centre.centre import Centre
from ivr.errors import ConflictError, NotFoundError, RefusedActionError, required_text
from ivr.reading import phone
from ivr.store.documents import Call, Document

_YES_NO = ("yes", "no", "unknown")


@dataclass(frozen=True)
class Item:
    label: str
    choices: tuple[str, ...] = ()
    longest: int = 1000


# The eight things that Maine's standard has every caller asked (section II.2.A.1).
ALL_CALLER_ITEMS = {
    "location": Item("Location"),
    "callback_number": Item("Callback number"),
    "nature": Item("Nature of the call"),
    "conscious": Item("Conscious", _YES_NO),
    "breathing": Item("Breathing", _YES_NO),
    "proximity": Item("Caller is", ("the patient", "with the patient", "nearby", "elsewhere", "unknown")),
    "age": Item("Approximate age"),
    "gender": Item("Gender", ("female", "male", "other", "unknown")),
}
AMBULANCE_REQUESTED = "ambulance requested"
_DISPOSITIONS = (AMBULANCE_REQUESTED, "police or fire requested", "referred", "advice given", "no response")
ITEMS = ALL_CALLER_ITEMS | {
    "notes": Item("Notes", longest=10_000),
    "disposition": Item("Disposition", (*_DISPOSITIONS, "duplicate", "no contact", "other")),
    "was_urgent": Item("Was it really urgent?", _YES_NO),
}


class Card(Document):
    """The latest entries, kept here so that they can be read back at once and without SQL."""

    collection = "card"
    entries_by_item: dict[str, str] = {}
    saved_by: str = ""

    def seconds_to_keep(self) -> int | None:
        return 86400


def known_from(dialogue: Dialogue, number: str | None) -> dict[str, str]:
    """The items that the caller has already told the line."""
    said = {answer.question: answer.reading.meaning for answer in dialogue.answers}
    breathing = {Meaning.YES: "yes", Meaning.NO: "no"}.get(said.get("breathing", Meaning.UNSURE), "")
    if said.get("signs") is Meaning.YES:
        breathing = ""
    elif dialogue.reason.endswith("not breathing"):
        breathing = "no"
    callback = dialogue.callback_number or number
    return {
        "location": dialogue.address or "",
        "callback_number": phone.printed(callback) if callback else "",
        "nature": next(
            (a.heard.speech for a in dialogue.answers if a.question == "help" and a.heard.speech), ""
        )
        or (dialogue.reason if dialogue.priority == 1 else ""),
        "conscious": "yes"
        if said.get("alert") is Meaning.NO
        else "no"
        if dialogue.reason == "unresponsive"
        else "",
        "breathing": breathing,
        "age": {Meaning.YES: "under 18", Meaning.NO: "adult"}.get(said.get("child", Meaning.UNSURE), ""),
    }


def saved(centre: Centre, sid: str) -> dict[str, str]:
    card = centre.tx.get(Card, sid)
    return card.entries_by_item if card else {}


def fill_in(centre: Centre, sid: str, by: str, entries: Mapping[str, str]) -> None:
    card = centre.tx.get(Card, sid) or centre.tx.put(Card(id=sid, saved_by=by))
    card.entries_by_item = card.entries_by_item | dict(entries)


def take(centre: Centre, id: str, by: str) -> None:
    call = centre.tx.get(Call, id)
    if call is None:
        raise NotFoundError("That call is over.")
    if call.taken_by not in (None, by):
        raise ConflictError(f"{call.taken_by} has taken this call.")
    if call.taken_by is None:
        call.taken_by = by
        centre.tx.log("call_taken", call.origin, by=by)


def save(
    centre: Centre, sid: str, by: str, typed: Mapping[str, str], shown: Mapping[str, str]
) -> dict[str, str]:
    """Save and return only what differs from what was `shown`, so that two copies do not wipe each other."""
    card = centre.tx.get(Card, sid) or centre.tx.put(Card(id=sid))
    entries, changed = {}, {}
    for name, item in ITEMS.items():
        mine = required_text(typed.get(name, ""), item.label.lower(), item.longest, optional=True)
        if item.choices and mine not in ("", *item.choices):
            raise RefusedActionError(f"{item.label}: choose one of {', '.join(item.choices)}.")
        before = required_text(shown.get(name, ""), item.label.lower(), item.longest, optional=True)
        theirs = card.entries_by_item.get(name, before)
        if mine != before:
            changed[name] = mine
        if mine == before or theirs in (before, mine):
            entries[name] = theirs if mine == before else mine
        elif name == "notes":
            entries[name] = f"{theirs}\n{mine.removeprefix(before).strip()}"
        else:
            raise ConflictError(
                f'{item.label}: {card.saved_by} has since saved "{theirs}". Enter that, or reload.'
            )
    if entries["disposition"] and not entries["was_urgent"]:
        raise RefusedActionError("With a disposition, say whether the call really was urgent.")
    card.entries_by_item, card.saved_by = entries, by
    centre.tx.log("card_saved", sid, by=by, entries=entries)
    return changed
