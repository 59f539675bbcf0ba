"""Gather a call's card from the live call, which is fresher, and from the log, which lasts."""

from __future__ import annotations

from dataclasses import dataclass, replace

from flows.script.advice import Advice, advise
from flows.script.dialogue import Dialogue, Outcome
from flows.understanding.reading import Answer, Heard, Meaning, Reading
from flows.understanding.situation import Referral
from ivr.centre import cards, handoff
from ivr.centre.board import Hold
from ivr.centre.centre import Centre
from ivr.centre.ems import following
from ivr.centre.ems.documents import DAY, Ambulance
from ivr.console.ambulance_panel import AmbulancePanel, read_panel
from ivr.errors import NotFoundError
from ivr.log import queries
from ivr.log.record import AnswerRecord, CallRecord
from ivr.reading import phone
from ivr.serving.services import SqlDownError, services, the_log
from ivr.store.documents import Call, Phase, Request, Status

_EARLIER_CALLS = 5


@dataclass(frozen=True)
class EarlierCall:
    sid: str
    at: float
    outcome: Outcome | None
    reason: str = ""


@dataclass(frozen=True)
class CardView:
    sid: str
    number: str | None
    started_at: float
    dialogue: Dialogue
    answers: list[tuple[str, Answer]]  # each with the words of its question
    flags: list[str]
    earlier: list[EarlierCall]
    advice: Advice
    entries: dict[str, str]
    holds: list[Hold]
    ambulance: AmbulancePanel | None
    other_ambulances: list[Ambulance]  # open for the same number
    live: Call | None
    sql_down: bool


def open_card(sid: str, via: str | None, by: str) -> CardView:
    """`via` is the callback on which the caller is now, if they are. The opening is logged."""
    record, earlier, sql_down = None, None, False
    known = services().line.store.read(Call, sid)
    try:
        with the_log() as log:
            record = queries.find_call(log, sid)
            if number := (known.number if known else record.number if record else None):
                earlier = queries.latest_calls(log, _EARLIER_CALLS + 1, number)
    except SqlDownError:
        sql_down = True
    return services().line.run(
        lambda centre: _gather(centre, record.call_sid if record else sid, via, by, record, earlier, sql_down)
    )


def _gather(
    centre: Centre,
    sid: str,
    via: str | None,
    by: str,
    record: CallRecord | None,
    others: list[CallRecord] | None,
    sql_down: bool,
) -> CardView:
    first, linked = centre.tx.get(Call, sid), centre.tx.get(Call, via) if via else None
    callback = linked if linked and linked.origin == sid and linked.id != sid else None
    # With SQL down, a held request still remembers its call.
    held = centre.tx.get(Request, via) if via else None
    held = held if held and held.origin == sid else None
    call = first or (record and _from_log(record)) or (held and _from_request(held)) or callback
    call = call or _from_ambulance(centre.tx.get(Ambulance, sid))
    if call is None:
        raise SqlDownError if sql_down else NotFoundError("There is no such call.")
    centre.tx.log("call_opened", sid, by=by)

    answers = list(call.dialogue.answers)
    for logged in record.callbacks if record else []:
        if not callback or logged.id != callback.id:
            answers += map(_answer, logged.answers)
    dialogue = call.dialogue
    if callback and callback is not call and callback.kind != "staff":
        answers += callback.dialogue.answers
        why = callback.dialogue.model_dump(include={"priority", "reason", "aid", "silent"})
        dialogue = dialogue.model_copy(
            update=why | {"address": callback.dialogue.address or dialogue.address}
        )

    number = dialogue.callback_number or call.number
    ids = [
        call.request,
        *call.open_requests,
        held.id if held else None,
        callback.request if callback else None,
    ]
    ids += centre.tx.history(number).requests if number else []
    ids += [request.id for request in record.requests] if record else []
    requests = [request for id in dict.fromkeys(ids) if id and (request := centre.tx.get(Request, id))]
    live = callback or first
    entries = (
        cards.known_from(dialogue, call.number) | (record.card if record else {}) | cards.saved(centre, sid)
    )
    # An older call's request may have been closed and forgotten, and must not look as if it was never made.
    if centre.site.uses_ems and centre.now - call.started_at < DAY:
        following.prepare(centre, sid, dialogue, entries, call.number)
    earlier = [EarlierCall(e.id, e.at, e.outcome) for e in reversed(call.earlier)]
    if others:
        earlier = [
            EarlierCall(r.call_sid, r.started_at.timestamp(), r.outcome, r.reason)
            for r in others
            if r.call_sid != sid
        ]

    other_calls = dict.fromkeys([*(e.sid for e in earlier), *call.open_ambulances])

    situation = centre.situation()
    printed = {
        topic: Referral(r.name, phone.printed(r.number), r.transfer)
        for topic, r in situation.resources.items()
    }
    language = handoff.language_name(dialogue)
    return CardView(
        sid=sid,
        number=number,
        started_at=call.started_at,
        dialogue=dialogue,
        answers=[(_question(centre, answer.question), answer) for answer in answers],
        flags=[language] * (language != "English")
        + handoff.flags(centre, call.model_copy(update={"dialogue": dialogue})),
        earlier=earlier[:_EARLIER_CALLS],
        advice=advise(centre.protocol, dialogue, replace(situation, resources=printed)),
        entries=entries,
        holds=[Hold.of(request) for request in requests if request.status is not Status.CLOSED],
        ambulance=read_panel(centre, sid),
        other_ambulances=[one for id in other_calls if (one := centre.tx.get(Ambulance, id)) and one.is_open],
        live=live if live and live.phase is not Phase.ENDED else None,
        sql_down=sql_down,
    )


def _question(centre: Centre, id: str) -> str:
    if id not in centre.protocol.script.question:
        return (
            "While waiting"
            if id == "queue"
            else "At the closing message"
            if id != "unknown"
            else "Unprompted"
        )
    words = centre.protocol.wording.texts["en"][id].replace("{resource}", "A resource")
    return words.replace("{callback_number}", "this number").replace("{centre}", centre.site.name)


def _answer(logged: AnswerRecord) -> Answer:
    heard = (
        Heard(keys=logged.heard)
        if logged.by == "keys"
        else Heard(speech=logged.heard, confidence=logged.confidence)
    )
    grounds = logged.model_dump(include=set(Reading.model_fields))
    return Answer(
        question=logged.question, heard=heard, reading=Reading(meaning=Meaning(logged.understood), **grounds)
    )


def _from_log(record: CallRecord) -> Call:
    facts = record.model_dump(include=set(Dialogue.model_fields) - {"answers"}, exclude_none=True)
    answers = [_answer(answer) for answer in record.answers]
    topic = next((a.reading.topic for a in reversed(answers) if a.reading.topic), None)
    return Call(
        id=record.call_sid,
        origin=record.call_sid,
        number=record.number,
        started_at=record.started_at.timestamp(),
        dialogue=Dialogue(**facts, answers=answers, topic=topic),
        repeat="see earlier calls" if record.repeat_caller else "",
    )


def _from_ambulance(ambulance: Ambulance | None) -> Call | None:
    if ambulance is None:
        return None
    dialogue = Dialogue(
        language=ambulance.language, address=ambulance.patient.location, reason="ambulance request"
    )
    return Call(
        id=ambulance.id,
        origin=ambulance.id,
        number=ambulance.number,
        started_at=ambulance.opened_at,
        dialogue=dialogue,
    )


def _from_request(request: Request) -> Call:
    return Call(
        id=request.origin,
        origin=request.origin,
        number=request.number,
        started_at=request.opened_at,
        dialogue=request.dialogue,
    )
