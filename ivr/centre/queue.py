"""Find the caller a person: ring a position if one is theirs, otherwise wait a turn."""

from __future__ import annotations

from flows.script import waiting
from flows.understanding.reading import Heard
from ivr.centre import alarms, handoff, turns
from ivr.centre.centre import Centre
from ivr.centre.ems import following
from ivr.site.model import Destination
from ivr.store.documents import Attempt, Call, Phase, Ticket
from ivr.store.replies import Listen, Reply, Speech

_REDIRECT_WAIT_SECONDS = 2
_WORTH_HURRYING_SECONDS = 2  # with less of a turn left, the loop is as quick as a redirect


def join(centre: Centre, call: Call, say: list[Speech]) -> Reply:
    call.ticket = centre.ticket(call.dialogue.priority or 2)
    return seek(centre, call, say)


def seek(centre: Centre, call: Call, say: list[Speech] | None = None) -> Reply:
    ticket, floor = _ticket(call), centre.floor(call.id)
    call.attempt = None
    destination = floor.offer(ticket, skip=ticket.failed)
    if destination is None and call.phase is Phase.WAITING:
        # The others are busy or have failed too, and a turn has passed: go round again.
        destination = floor.offer(ticket)
        if destination:
            go_round_again(centre, ticket)
    if destination is None:
        return _wait(centre, call, say or [])
    floor.reserve(ticket, destination)
    return _ring(centre, call, destination, say or [])


def go_round_again(centre: Centre, ticket: Ticket) -> None:
    ticket.failed, ticket.rounds = [], ticket.rounds + 1
    if ticket.rounds > 1:  # a desk that is always busy never fails, and must not keep the alarm quiet
        alarms.nobody_answers(centre)


def _ring(centre: Centre, call: Call, destination: Destination, say: list[Speech]) -> Reply:
    priority = _ticket(call).priority(centre.now)
    reply = turns.reply(
        centre, call, Phase.RINGING, say, dial=handoff.dial(centre, call, destination, priority)
    )
    call.attempt = Attempt(
        name=destination.name,
        turn=call.turn,
        holds_position=True,
        whisper=handoff.whisper(centre, call) if destination.whisper else "",
        needs_key=destination.accept_key,
    )
    centre.tx.log("dial", call, to=destination.name, priority=priority, whisper=call.attempt.whisper)
    return reply


def _wait(centre: Centre, call: Call, say: list[Speech]) -> Reply:
    if call.phase is not Phase.WAITING:
        centre.tx.log("queued", call, priority=_ticket(call).priority(centre.now))
        following.queued(centre, call)
    language = call.dialogue.language
    turn = waiting.next_turn(centre.protocol, call.dialogue, centre.situation(call))
    turns.log_prompt(centre, call, [turn.prompt], turn.text)
    tty = turn.prompt == "tty"
    spoken = say if tty else [*say, Speech(text=turn.text, language=language)]
    return turns.reply(
        centre,
        call,
        Phase.WAITING,
        spoken,
        Listen(seconds=turn.pause, expects="address" if turn.prompt == "location" else "queue"),
        tty=tty,
    )


def end_of_turn(centre: Centre, call: Call, heard: Heard) -> Reply:
    before = call.dialogue.model_dump(
        include={"priority", "reason", "address", "cough_or_fever", "other_language"}
    )
    if answer := waiting.hear(centre.protocol, call.dialogue, heard, centre.situation(call)):
        turns.log_answer(centre, call, answer)
    if before != call.dialogue.model_dump(include=set(before)):
        _ticket(call).raise_to(centre.ticket(call.dialogue.priority or 2))
        turns.log_decision(centre, call)
    if call.hurried_turn == call.turn:
        # A redirect is about to land, and would cut off a <Dial> sent now.
        listen = Listen(seconds=_REDIRECT_WAIT_SECONDS)
        return turns.reply(centre, call, Phase.WAITING, [], listen)
    return seek(centre, call)


def not_answered(centre: Centre, call: Call, destination: str) -> Reply:
    ticket = _ticket(call)
    ticket.failed = sorted({*ticket.failed, destination})
    if centre.floor(call.id).all_have_failed(ticket):
        alarms.nobody_answers(centre)
    return seek(centre, call)


def claim_hurry(centre: Centre, id: str) -> Call | None:
    """The call, if it should be redirected out of its turn now. Its own loop then stands aside once."""
    call = centre.tx.get(Call, id)
    if call is None or call.phase is not Phase.WAITING or call.hurried_turn == call.turn:
        return None
    turn_left = call.heard_at + call.reply.seconds - centre.now
    ticket = _ticket(call)
    if turn_left < _WORTH_HURRYING_SECONDS or not centre.floor(id).offer(ticket, skip=ticket.failed):
        return None
    call.hurried_turn = call.turn
    return call


def drop_hurry(centre: Centre, id: str) -> None:
    if call := centre.tx.get(Call, id):
        call.hurried_turn = None


def _ticket(call: Call) -> Ticket:
    if call.ticket is None:
        raise ValueError("a call must be given a ticket before it is routed")
    return call.ticket
