"""Webhooks from the caller's side of a call: its start, each answer, and its end."""

from __future__ import annotations

from dataclasses import dataclass

from flows.script import step as script
from flows.script.dialogue import Dialogue, Outcome, Priority, Prompt, Step, Then
from flows.understanding.reading import Answer, Asked, Heard, Meaning, Reading
from ivr.centre import alarms, ending, handoff, queue, requests, turns
from ivr.centre.centre import Centre
from ivr.centre.ems import following
from ivr.reading import phone
from ivr.store.documents import Attempt, Call, Phase, Request, Status
from ivr.store.replies import Dial, Listen, Reply

_ANSWER_SECONDS = 5
_CLOSING_SECONDS = 4
_RESOURCE_RING_SECONDS = 25
_SETTLED = (Outcome.REFERRED, Outcome.MISDIAL)


@dataclass(frozen=True)
class Caller:
    """Who a webhook is about. It is enough to carry on with a call that the store has lost."""

    call: str
    sid: str
    presented: str
    dialled: str = ""


def arrive(centre: Centre, caller: Caller) -> Reply:
    if known := centre.tx.get(Call, caller.call):
        return known.reply
    call = register(centre, caller)
    call.record_at = centre.now if centre.site.record_calls else None
    priority = _recognise(centre, call)
    situation = centre.situation(call)
    if priority and situation.stage > 0:
        return play(
            centre, call, script.forward(centre.protocol, call.dialogue, priority, "repeat caller", situation)
        )
    return play(centre, call, script.begin(centre.protocol, "inbound", situation))


def register(centre: Centre, caller: Caller, at: float | None = None) -> Call:
    number = phone.caller_number(caller.presented)
    call = Call(
        id=caller.call,
        sid=caller.sid,
        origin=caller.call,
        presented=caller.presented,
        number=None if number == centre.site.caller_id else number,
        started_at=at or centre.now,
        dialogue=Dialogue(stage=centre.stage),
    )
    details = {"from": caller.presented, "to": caller.dialled, "number": call.number}
    centre.tx.log(
        "call_started", call, at=at, stage=call.dialogue.stage, script=centre.protocol.version, **details
    )
    centre.tx.add_to_history(call)
    return centre.tx.put(call)


def _recognise(centre: Centre, call: Call) -> Priority | None:
    """Note what is known of the number. Returns a priority if the call is to skip the script."""
    if call.number is None:
        return None
    call.earlier, call.open_requests, call.open_ambulances = centre.tx.history(call.number)
    owed = requests.linked_to(centre, call)
    requests.pause_for(centre, call)
    if owed:
        call.dialogue.language = owed[-1].dialogue.language
    unsettled = [earlier.outcome for earlier in call.earlier if earlier.outcome not in _SETTLED]
    if any(request.kind == "held" for request in owed):
        call.repeat = "has a held request"
    elif dropped := [request for request in owed if request.status is Status.WAITING]:
        earlier = dropped[-1].dialogue
        call.repeat = f"was cut off: {earlier.reason}" if earlier.priority == 1 else "was cut off"
        call.dialogue.aid = earlier.aid
    elif call.open_ambulances:
        call.repeat = "has asked for an ambulance"
    elif unsettled:
        call.repeat = f"last call {(unsettled[-1] or 'unfinished').replace('_', ' ')}"
    elif len(call.earlier) >= 2:
        call.repeat = f"call {len(call.earlier) + 1} this hour"
    else:
        return None
    centre.tx.log("repeat_caller", call, why=call.repeat, earlier=[earlier.id for earlier in call.earlier])
    return 1 if any(request.priority == 1 for request in owed) else 2


def hear(centre: Centre, caller: Caller, turn: int, heard: Heard) -> Reply:
    call = centre.tx.get(Call, caller.call)
    if call is None or turn > call.turn or call.presumed_ended:
        return rescue(centre, caller, heard)
    if turn < call.turn:
        return call.reply
    if call.phase is Phase.ENDED:
        return _hear_after_the_end(centre, call, heard)
    if call.phase is Phase.WAITING:
        return queue.end_of_turn(centre, call, heard)
    if call.phase is not Phase.SCRIPT:
        return rescue(centre, caller, heard)
    return play(centre, call, script.step(centre.protocol, call.dialogue, heard, centre.situation(call)))


def rescue(centre: Centre, caller: Caller, heard: Heard | None = None) -> Reply:
    """Send a live caller to a person when the store has lost the thread of their call."""
    call = centre.tx.get(Call, caller.call) or register(centre, caller)
    if call.gone:
        return Reply()
    call.presumed_ended, call.reached, call.ended_at = False, None, None
    requests.pause_for(centre, call)
    call.turn += 100  # past any turn that Twilio still holds and the store has lost
    centre.tx.log("fault", call, cause="the call's place was lost")
    dialogue = call.dialogue
    if heard and (alarming := note_unprompted(centre, call, heard)):
        dialogue.priority, dialogue.reason = 1, alarming
    priority: Priority = 1 if dialogue.priority == 1 else 2
    reason = dialogue.reason if dialogue.priority else "not screened"
    return play(
        centre, call, script.forward(centre.protocol, dialogue, priority, reason, centre.situation(call))
    )


def note_unprompted(centre: Centre, call: Call, heard: Heard) -> str | None:
    """Log an answer that the script cannot act on. Returns the reason if it was a danger sign."""
    if not heard.keys and not heard.speech:
        return None
    question = call.dialogue.at or "unknown"
    node = centre.protocol.script.question.get(question)
    asked = Asked(question, node.kind if node else "queue", language=call.dialogue.language)
    try:
        reading = centre.protocol.understanding.read(heard, asked, centre.situation(call))
    except Exception:  # these very words may be what caused the fault, and they must still be logged
        reading = Reading(meaning=Meaning.UNCLEAR, layer="fault")
    turns.log_answer(centre, call, Answer(question=question, heard=heard, reading=reading))
    return reading.reason if reading.meaning in (Meaning.DANGER, Meaning.CRISIS) else None


def _hear_after_the_end(centre: Centre, call: Call, heard: Heard) -> Reply:
    """The final status overtook the caller's last words. They still count."""
    in_script = call.dialogue.at is not None and call.ticket is None
    call.turn += 1
    call.reply = Reply(call=call.id, turn=call.turn)
    if in_script and (heard.keys or heard.speech):
        step = script.step(centre.protocol, call.dialogue, heard, centre.situation(call))
        if step.answer:
            turns.log_answer(centre, call, step.answer)
        if step.then is not Then.PERSON and step.dialogue.outcome is not Outcome.CRISIS:
            return call.reply
        call.dialogue = step.dialogue
    elif alarming := note_unprompted(centre, call, heard):
        call.dialogue.outcome, call.dialogue.priority, call.dialogue.reason = Outcome.FORWARDED, 1, alarming
    else:
        return call.reply
    turns.log_decision(centre, call)
    ending.settle(centre, call)
    return call.reply


def redirected(centre: Centre, caller: Caller, turn: int) -> Reply:
    """A worker has cut short a turn of the queue. Whatever the caller was hearing has stopped."""
    call = centre.tx.get(Call, caller.call)
    if call is None or call.ticket is None:
        return rescue(centre, caller)
    if call.gone:
        return Reply()
    if turn <= call.redirected_turn:
        return call.reply
    call.redirected_turn, call.hurried_turn = turn, None
    if call.phase is not Phase.WAITING:
        centre.tx.log("fault", call, cause="a late redirect cut off the transfer")
        call.reached = None
    return queue.seek(centre, call)


def hang_up(centre: Centre, caller: Caller, how: str) -> None:
    # A caller can hang up before the first webhook is answered, or even sent.
    ending.gone(centre, centre.tx.get(Call, caller.call) or register(centre, caller), how)


def play(centre: Centre, call: Call, step: Step) -> Reply:
    """Carry out the script's move."""
    before, call.dialogue = call.dialogue, step.dialogue
    if step.answer:
        turns.log_answer(centre, call, step.answer)
    if step.then is Then.PERSON and any(r.priority == 1 for r in requests.linked_to(centre, call)):
        call.dialogue.priority = 1
    changed = (before.outcome, before.cough_or_fever) != (step.dialogue.outcome, step.dialogue.cough_or_fever)
    if changed or step.then is Then.PERSON:
        turns.log_decision(centre, call)
    for effect in step.effects:
        _EFFECTS[effect](centre, call)
    if changed and step.answer and step.answer.question == "cough":
        for request in requests.linked_to(centre, call):
            request.dialogue.cough_or_fever = call.dialogue.cough_or_fever
    said = turns.speak(centre, call, step.prompts)

    match step.then:
        case Then.PERSON:
            return queue.join(centre, call, said)
        case Then.LISTEN:
            question = centre.protocol.script.question.get(call.dialogue.at or "")
            listen = Listen(
                seconds=_ANSWER_SECONDS if question else _CLOSING_SECONDS,
                expects=question.kind if question else "closing",
            )
            return turns.reply(centre, call, Phase.SCRIPT, said, listen)
        case Then.TRANSFER:
            resource = centre.situation(call).resources[call.dialogue.topic or ""]
            caller_id = handoff.shown_number(centre, call)
            dial = Dial(target=resource.number, caller_id=caller_id, ring_seconds=_RESOURCE_RING_SECONDS)
            reply = turns.reply(centre, call, Phase.RINGING, said, dial=dial)
            call.attempt = Attempt(name=resource.name, turn=call.turn, holds_position=False)
            centre.tx.log("dial", call, to=resource.name)
            return reply
        case Then.HANG_UP:
            reply = turns.reply(centre, call, Phase.SCRIPT, said)
            ending.end(centre, call, "closed by the line")
            return reply


def _cancel(centre: Centre, call: Call) -> None:
    if request := centre.tx.get(Request, call.request or ""):
        reason = "cancelled by the caller" if request.kind == "held" else "the caller needs no help"
        requests.close(centre, request, "caller", reason)
        if request.kind == "held":
            following.cancelled(centre, request)
        elif following.is_awaited(centre, request):  # "no emergency" does not say "no ambulance"
            following.held_again(centre, requests.hold_instead(centre, request))


def _text_number(centre: Centre, call: Call) -> None:
    resource = centre.situation(call).resources[call.dialogue.topic or ""]
    values = {
        "centre": centre.site.name,
        "resource": resource.name_in(call.dialogue.language),
        "resource_number": phone.printed(resource.number),
    }
    wording, language = centre.protocol.wording, call.dialogue.language
    body = ". ".join(wording.text(Prompt(id, values), language) for id in ("referral_text", "call_again"))
    if call.number:
        alarms.send_text(centre, call.number, body, call.origin, to_caller=True)


_EFFECTS = {
    "hold": requests.hold,
    "keep_hold": requests.keep_hold,
    "cancel": _cancel,
    "text_number": _text_number,
}
