"""What a call-taker is told about a call: in the whisper, and as SIP headers."""

from __future__ import annotations

from flows.script.dialogue import Dialogue, Priority
from flows.understanding.language import languages
from ivr.centre.centre import Centre
from ivr.site.model import Destination
from ivr.store.documents import Call
from ivr.store.replies import Dial


def language_name(dialogue: Dialogue) -> str:
    return dialogue.other_language or languages()[dialogue.language].name


def flags(centre: Centre, call: Call) -> list[str]:
    dialogue = call.dialogue
    found = ["try TTY"] if dialogue.silent else []
    if call.repeat:
        found.append(f"repeat caller, {call.repeat}")
    elif call.kind in ("dropped", "welfare", "arrival"):
        found.append("on a callback")
    if dialogue.cough_or_fever:
        found.append("cough or fever")
    elif (
        dialogue.cough_or_fever is None and centre.site.cough_or_fever_screen and dialogue.may_need_ambulance
    ):
        found.append("ask about cough or fever")
    return found


def whisper(centre: Centre, call: Call) -> str:
    language = language_name(call.dialogue)
    # A repeat caller's flag gives the reason, with the history.
    reason = "" if call.dialogue.reason == "repeat caller" else call.dialogue.reason
    parts = [reason, "" if language == "English" else language, *flags(centre, call)]
    return " ".join(f"{part[0].upper()}{part[1:]}." for part in parts if part)


def shown_number(centre: Centre, call: Call) -> str:
    """Twilio fails a leg whose caller ID is neither ours nor a real number on this call."""
    return call.number if call.number and call.presented == call.number else centre.site.caller_id


def dial(centre: Centre, call: Call, destination: Destination, priority: Priority) -> Dial:
    return Dial(
        target=destination.dial,
        caller_id=shown_number(centre, call),
        ring_seconds=destination.ring_seconds,
        whisper=destination.whisper,
        accept_key=destination.accept_key,
        sip_headers=sip_headers(centre, call, priority) if destination.dial.startswith("sip:") else {},
    )


def sip_headers(centre: Centre, call: Call, priority: Priority) -> dict[str, str]:
    """Most important first, since Twilio limits their total length."""
    headers = {
        "Call": call.origin,
        "Priority": str(priority),
        "Reason": call.dialogue.reason,
        "Language": language_name(call.dialogue),
        "Flags": "; ".join(flags(centre, call)),
        "Number": call.dialogue.callback_number or call.number,
        "Address": call.dialogue.address,
    }
    return {f"X-Surgeline-{name}": value for name, value in headers.items() if value}
