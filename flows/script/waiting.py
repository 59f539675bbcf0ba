"""What a caller hears, and can tell us, while waiting for a call-taker.

The queue gives a position only between turns, so each turn is one short thing.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from flows.script.dialogue import Dialogue, Outcome, Prompt
from flows.script.protocol import Protocol
from flows.script.step import remember
from flows.understanding.judgement import Bypassed
from flows.understanding.reading import Answer, Asked, Heard, Meaning
from flows.understanding.situation import Situation

_SENTENCE_END = re.compile(r"(?<=[.!?])\s+")


@dataclass(frozen=True)
class Turn:
    prompt: str
    text: str
    pause: int  # seconds of listening after it
    asks: bool = False


def hear(protocol: Protocol, dialogue: Dialogue, heard: Heard, situation: Situation) -> Answer | None:
    """Take in what was said during a turn. It can raise the caller's priority, never lower it."""
    kind = protocol.script.question[dialogue.at].kind if dialogue.at else "queue"
    asked = Asked(dialogue.at or "queue", kind, language=dialogue.language)
    if (
        dialogue.priority == 1
    ):  # all that the model could do here is raise it, and in a surge its time is dear
        situation = replace(situation, judge=lambda _: Bypassed("not needed"))
    reading = protocol.understanding.read(heard, asked, situation)
    if reading.meaning is Meaning.SILENCE:
        return None
    answer = Answer(question=asked.id, heard=heard, reading=reading)
    told_of_danger = dialogue.tells_of_danger
    remember(dialogue, answer)
    if reading.meaning in (Meaning.DANGER, Meaning.CRISIS):
        outranks = protocol.understanding.is_graver(reading.reason, dialogue.reason)
        if (outranks or not told_of_danger) and dialogue.outcome is not Outcome.NO_EMS_RESPONSE:
            dialogue.reason = reading.reason
        dialogue.priority = 1
        # Getting out comes before any first aid.
        replaces = not dialogue.aid or (outranks and not protocol.script.aid[dialogue.aid].first)
        if reading.aid and reading.aid != dialogue.aid and replaces:
            dialogue.aid, dialogue.queue_turns = reading.aid, 1
    elif reading.meaning is Meaning.PERSON and dialogue.priority == 3:
        dialogue.priority, dialogue.reason = 2, "asked for a person while waiting"
        dialogue.queue_turns = 1
    return answer


def next_turn(protocol: Protocol, dialogue: Dialogue, situation: Situation) -> Turn:
    def turn(name: str, pause: int, asks: bool = False) -> Turn:
        text = protocol.wording.text(Prompt(name, {"centre": situation.centre}), dialogue.language)
        return Turn(name, text, pause, asks)

    urgent = dialogue.priority != 3
    aid = []
    if dialogue.aid:
        whole = turn(f"aid_{dialogue.aid}", 1)
        aid = [Turn(whole.prompt, sentence, 1) for sentence in _SENTENCE_END.split(whole.text)]
    tty = [turn("tty", 1)] if dialogue.silent else []
    address = [turn("location", 4, asks=True)] if urgent else []
    get_out_first = dialogue.aid is not None and protocol.script.aid[dialogue.aid].first
    opening = [turn("queue", 1), *tty, *(aid + address if get_out_first else address + aid)]
    if situation.cough_screen and dialogue.may_need_ambulance:
        opening.append(turn("cough", 4, asks=True))
    reminder = turn("queue_again" if urgent else "queue_routine", 3)
    loop = [reminder, *tty, reminder, *aid]

    known = {"location": dialogue.address, "cough": dialogue.cough_or_fever}
    while True:
        count = dialogue.queue_turns
        dialogue.queue_turns += 1
        chosen = opening[count] if count < len(opening) else loop[(count - len(opening)) % len(loop)]
        if known.get(chosen.prompt) is None:
            dialogue.at = chosen.prompt if chosen.asks else None
            return chosen
