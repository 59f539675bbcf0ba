"""A call's replies. Each has a turn number, which Twilio hands back, so a repeated webhook is known."""

from __future__ import annotations

from collections.abc import Sequence

from flows.script.dialogue import Prompt
from flows.understanding.reading import Answer
from ivr.centre.centre import Centre
from ivr.centre.ems import following
from ivr.store import keys
from ivr.store.documents import Call, Phase
from ivr.store.replies import Dial, Listen, Reply, Speech

_MODEL_TROUBLE_SECONDS = 120
GRACE_SECONDS = 20  # past the expected end of a reply, before its webhook counts as late
CONVERSATION_LEASE_SECONDS = 1800  # renewed whenever Twilio confirms that the call is still up
CONVERSATION_WATCH_SECONDS = 60


def speak(centre: Centre, call: Call, prompts: Sequence[Prompt]) -> list[Speech]:
    language = call.dialogue.language
    said = [
        Speech(text=centre.protocol.wording.text(p, language), language=p.language or language)
        for p in prompts
    ]
    if said:
        log_prompt(centre, call, [prompt.id for prompt in prompts], " ".join(speech.text for speech in said))
    return said


def log_prompt(centre: Centre, call: Call, ids: list[str], text: str) -> None:
    centre.tx.log("prompt", call, ids=ids, text=text)


def log_answer(centre: Centre, call: Call, answer: Answer) -> None:
    heard, reading = answer.heard, answer.reading
    centre.tx.log(
        "answer",
        call,
        question=answer.question,
        heard=" ".join(filter(None, (heard.keys, heard.speech))),
        by="speech" if heard.speech else "keys" if heard.keys else "silence",
        confidence=heard.confidence,
        understood=reading.meaning,
        topic=reading.topic,
        layer=reading.layer,
        evidence=reading.evidence,
        score=reading.score,
        model=reading.model,
    )
    if reading.model in ("bypassed: slow", "bypassed: failing"):
        centre.tx.flag(keys.MODEL_TROUBLE, reading.model.removeprefix("bypassed: "), _MODEL_TROUBLE_SECONDS)


def log_decision(centre: Centre, call: Call) -> None:
    fields = {"outcome", "priority", "reason", "language", "other_language", "silent", "trial", "would_have"}
    details = {"address", "callback_number", "cough_or_fever"}
    centre.tx.log("decision", call, **call.dialogue.model_dump(mode="json", include=fields | details))
    centre.tx.add_to_history(call)
    following.decided(centre, call)


def reply(
    centre: Centre,
    call: Call,
    phase: Phase,
    say: list[Speech],
    listen: Listen | None = None,
    dial: Dial | None = None,
    tty: bool = False,
) -> Reply:
    call.turn += 1
    call.phase = phase
    to_staff = call.kind == "staff"
    language = "en" if to_staff else call.dialogue.language
    call.reply = Reply(
        call=call.id,
        turn=call.turn,
        language=language,
        say=say,
        listen=listen,
        dial=dial,
        tty=tty,
        to_staff=to_staff,
    )
    expect_webhook(centre, call, call.reply.seconds + (dial.ring_seconds + 10 if dial else 0))
    return call.reply


def expect_webhook(centre: Centre, call: Call, seconds: float) -> None:
    call.heard_at = centre.now
    call.lease_until = call.watch_at = centre.now + seconds + GRACE_SECONDS


def answered(centre: Centre, call: Call, by: str, at: float | None = None, **details: object) -> None:
    call.answered_at = at or centre.now
    centre.tx.log("answered", call, at=at, by=by, **details)


def expect_conversation(centre: Centre, call: Call) -> None:
    call.heard_at = centre.now
    call.lease_until = centre.now + CONVERSATION_LEASE_SECONDS
    call.watch_at = centre.now + CONVERSATION_WATCH_SECONDS
