"""Limits on what the line sends out, so that nobody can run up its bill or pester a number through it.

Nothing here is asked about an incoming call, or about a <Dial> that takes one to staff.
"""

from __future__ import annotations

from ivr import phone
from ivr.routing.centre import Centre
from ivr.store import keys
from ivr.store.documents import Text

_SPARE_CALLBACKS = 12


def callback_refusal(centre: Centre, number: str, urgent: bool = False) -> str | None:
    """Why the line may not ring this caller now. If it may, the call is counted."""
    limits = centre.site.limits
    welfare_checks = 3600 // centre.site.hold.check_seconds
    per_number = limits.callbacks_per_number or _SPARE_CALLBACKS + welfare_checks
    in_all = None if urgent else limits.callbacks_per_hour  # a flood must not use up an emergency's turn
    return phone.unreachable(number, limits.countries) or _count(
        centre, "callbacks", number, per_number, in_all
    )


def text_refusal(centre: Centre, text: Text) -> str | None:
    """Staff are counted apart from callers, so that no caller can use up the alarms."""
    limits = centre.site.limits
    if not text.to_caller:
        return _count(centre, "staff texts", text.to, limits.staff_texts_per_number, None)
    return phone.unreachable(text.to, limits.countries) or _count(
        centre, "texts", text.to, limits.texts_per_number, limits.texts_per_hour
    )


def _count(centre: Centre, what: str, number: str, per_number: int, in_all: int | None) -> str | None:
    own, everyone = keys.sent(what, number), keys.sent(what)
    if centre.tx.used_this_hour(own) >= per_number:
        return f"the limit of {per_number} {what} an hour to one number is reached"
    if in_all is not None and centre.tx.used_this_hour(everyone) >= in_all:
        return f"the limit of {in_all} {what} an hour is reached"
    centre.tx.use(own)
    centre.tx.use(everyone)
    return None
