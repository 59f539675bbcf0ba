"""Alarms: a logged event, and a text to the supervisors. Their wording holds no caller's words or number."""

from __future__ import annotations

import uuid

from ivr.centre.centre import Centre
from ivr.store import keys
from ivr.store.documents import Alarm, Request, Text

LONGEST_TEXT = 600
_MOST_AT_ONCE = 200


def sound(
    centre: Centre,
    id: str,
    text: str,
    request: Request | None = None,
    repeats: bool = False,
    by_text: bool = True,
    origin: str | None = None,
) -> None:
    """Raise an alarm, unless the same one was raised lately and still stands."""
    standing = centre.tx.get(Alarm, id)
    if (
        standing
        and not standing.acknowledged
        and centre.now - standing.raised_at < centre.site.alarms.repeat_seconds
    ):
        return
    about = request.id if request else None
    text_at = centre.now if by_text else None
    centre.tx.put(
        Alarm(id=id, text=text, raised_at=centre.now, text_at=text_at, request=about, repeats=repeats)
    )
    centre.tx.log("alarm", request.origin if request else origin, alarm=id, text=text)


def sound_now_and_then(centre: Centre, id: str, text: str) -> None:
    """For a fault that is met again every few seconds: acknowledging it buys some quiet."""
    last = centre.tx.get(Alarm, id)
    if last is None or centre.now - last.raised_at >= centre.site.alarms.repeat_seconds:
        sound(centre, id, text)


def acknowledge(centre: Centre, id: str, by: str) -> bool:
    alarm = centre.tx.get(Alarm, id)
    if alarm is None or alarm.acknowledged:
        return False
    alarm.acknowledged = True
    request = centre.tx.get(Request, alarm.request) if alarm.request else None
    centre.tx.log("alarm_acknowledged", request.origin if request else None, alarm=id, by=by)
    return True


def announce(centre: Centre) -> bool:
    """Text every alarm that is due as one message, so that a bad hour does not bury the supervisors."""
    ids = centre.tx.members(keys.ALARMS_TO_TEXT, _MOST_AT_ONCE, up_to=centre.now)
    due = [alarm for id in ids if (alarm := centre.tx.get(Alarm, id))]
    if not due:
        return False
    body = f"{centre.site.name} alarm:"
    for told, alarm in enumerate(due):
        if told and len(body) + len(alarm.text) > LONGEST_TEXT:
            body += f" And {len(due) - told} more."
            break
        body += f" {alarm.text[:LONGEST_TEXT]}"
    for alarm in due:
        alarm.text_at = centre.now + centre.site.alarms.repeat_seconds if alarm.repeats else None
    for supervisor in centre.site.alarms.supervisors:
        send_text(centre, supervisor, body)
    return True


def send_text(centre: Centre, to: str, body: str, origin: str | None = None, to_caller: bool = False) -> Text:
    return centre.tx.put(
        Text(id=uuid.uuid4().hex, to=to, body=body, origin=origin, to_caller=to_caller, send_at=centre.now)
    )


def nobody_answers(centre: Centre) -> None:
    sound(
        centre,
        "nobody-answers",
        "No destination is answering. Callers are still being tried on each in turn.",
    )
