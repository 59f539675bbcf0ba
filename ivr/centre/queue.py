"""Find the caller a person: ring a position if one is theirs, otherwise wait a turn."""

from __future__ import annotations

from flows.case import schedule
from flows.case.apply import Tick
from flows.case.events.sorting import Sorted
from flows.script import waiting
from flows.understanding.reading import Heard
from ivr.centre import alarms, cases, handoff, hearing, turns
from ivr.centre.centre import Centre
from ivr.centre.floor import Ticket
from ivr.site.model import Destination
from ivr.store.call import Call, Phase
from ivr.store.replies import Listen, Reply, Speech

_REDIRECT_WAIT_SECONDS = 2
_WORTH_HURRYING_SECONDS = 2  # with less of a turn left, the loop is as quick as a redirect


def seek(centre: Centre, call: Call, say: list[Speech] | None = None) -> Reply:
    ticket, floor = _ticket(centre, call), centre.floor(call.id)
    call.attempt = None
    destination = floor.offer(ticket, skip=ticket.failed)
    # If the others are busy or have failed too, and a turn has passed, go round again.
    if destination is None and call.phase is Phase.WAITING and (destination := floor.offer(ticket)):
        call.failed, call.rounds = (), call.rounds + 1
        if call.rounds > 1:  # a desk that is always busy never fails, and must not keep the alarm quiet
            alarms.nobody_answers(centre)
    if destination is None:
        return _wait(centre, call, say or [])
    floor.reserve(ticket, destination)
    return _ring(centre, call, destination, say or [])


def _ring(centre: Centre, call: Call, destination: Destination, say: list[Speech]) -> Reply:
    told, case = handoff.of(centre, call), cases.of(centre, call)
    dial = handoff.dial(centre, call, destination, told), handoff.attempt(destination, told, case)
    centre.tx.log(
        "dial", call, to=destination.name, priority=case.priority, whisper=told.whisper * destination.whisper
    )
    return turns.reply(centre, call, Phase.RINGING, say, dial=dial)


def _wait(centre: Centre, call: Call, say: list[Speech]) -> Reply:
    known = cases.known(centre, call)
    if call.phase is not Phase.WAITING:
        centre.tx.log("queued", call, priority=known.priority)
    turn = waiting.next_turn(centre.protocol, call.dialogue, centre.situation(call), known)
    centre.tx.log("prompt", call, ids=[turn.prompt], text=turn.text)
    tty = turn.prompt == "tty"
    spoken = say if tty else [*say, Speech(text=turn.text, language=call.dialogue.language)]
    question = centre.protocol.script.question.get(turn.prompt)
    listen = Listen(seconds=turn.pause, expects=question.kind if question else "queue")
    return turns.reply(centre, call, Phase.WAITING, spoken, listen, tty=tty)


def take_in(centre: Centre, call: Call, heard: Heard) -> bool:
    """Hear out a turn of the queue. Returns whether that has sorted the caller as routine."""
    if (due := schedule.next_tick(cases.of(centre, call))) and due <= centre.now:
        cases.tell(centre, call.case, Tick())  # so that nobody's place depends on a worker
    if heard.keys or heard.speech:
        before = hearing.decision(centre, call)
        step = waiting.hear(
            centre.protocol, call.dialogue, heard, centre.situation(call), cases.known(centre, call)
        )
        hearing.take_in(centre, call, step)
        call.dialogue = step.dialogue
        if hearing.decision(centre, call) != before:
            hearing.log_decision(centre, call)
        situation, known = centre.situation(call), cases.known(centre, call)
        # One for whom a position is being kept goes to it.
        if call.hurried_turn != call.turn and waiting.is_sorted(
            centre.protocol, call.dialogue, situation, known
        ):
            cases.tell(centre, call.case, Sorted(call.id))
            call.priority, call.dialogue.outcome = None, None
            return True
    return False


def end_of_turn(centre: Centre, call: Call) -> Reply:
    if call.hurried_turn == call.turn:
        # A redirect is about to land, and would cut off a <Dial> sent now.
        return turns.reply(centre, call, Phase.WAITING, [], Listen(seconds=_REDIRECT_WAIT_SECONDS))
    return seek(centre, call)


def not_answered(centre: Centre, call: Call, destination: str) -> Reply:
    call.failed = tuple(sorted({*call.failed, destination}))
    if centre.floor(call.id).all_have_failed(_ticket(centre, call)):
        alarms.nobody_answers(centre)
    return seek(centre, call)


def claim_hurry(centre: Centre, id: str) -> Call | None:
    """The call, if it should be redirected out of its turn now. Its own loop then stands aside once."""
    call = cases.call(centre, id)
    if call is None or call.phase is not Phase.WAITING or call.hurried_turn == call.turn:
        return None
    turn_left = call.heard_at + call.reply.seconds - centre.now
    # A turn lasts for as long as the caller speaks, so one that asks, or has overrun, may not end soon.
    asks = call.reply.listen is not None and call.reply.listen.expects != "queue"
    ends_soon = -1 < turn_left < _WORTH_HURRYING_SECONDS and not asks
    if ends_soon or not centre.floor(id).offer(_ticket(centre, call), call.failed):
        return None
    call.hurried_turn = call.turn
    return call


def drop_hurry(centre: Centre, id: str) -> None:
    if call := centre.tx.get(Call, id):
        call.hurried_turn = None


def _ticket(centre: Centre, call: Call) -> Ticket:
    # One who has only now been sent to a person has not waited, however old their case is.
    ticket = Ticket.of(cases.of(centre, call), call.failed)
    return Ticket(ticket.rank, centre.now, call.failed) if call.phase is Phase.SCRIPT else ticket
