"""Read speech as an answer to the question that was asked, by one language's word lists alone."""

from __future__ import annotations

import re

from flows.understanding.keypad import read_keys
from flows.understanding.lexicon import Lexicon
from flows.understanding.phrases import Utterance
from flows.understanding.reading import Asked, Meaning, Reading
from flows.understanding.situation import Situation

_LONGEST_HEDGE = 8  # words


def read_answer(
    lexicon: Lexicon, speech: str, said: Utterance, asked: Asked, situation: Situation
) -> Reading:
    digits = "".join(lexicon.digits.get(word, word) for word in said.text.split())
    # "Oh" is a zero in a phone number, and a sigh anywhere else.
    if re.fullmatch(r"[0-9]+", digits) and digits.strip("0") and asked.kind != "address":
        return read_keys(digits, asked, situation, layer="lexicon")
    if asked.kind == "yes_no":
        return _yes_or_no(lexicon, said, asked)
    if words := lexicon.undenied(lexicon.demands_response, said):
        return Reading(meaning=Meaning.PERSON, evidence=words, reason="asks for an emergency response")
    if asked.kind == "closing":
        if lexicon.goodbye.accepts(said):
            return Reading(meaning=Meaning.GIVEN, evidence="acknowledged")
        return _yes_or_no(lexicon, said, asked)
    if hedge := _only_hedges(lexicon, said):
        return Reading(meaning=Meaning.UNSURE, evidence=hedge)
    if asked.kind == "phone":
        return Reading(meaning=Meaning.NO if lexicon.no_number.accepts(said) else Meaning.UNCLEAR)
    if asked.kind == "menu":
        return _menu_choice(lexicon, said, asked, situation)
    bare = (lexicon.goodbye, lexicon.allow_list(asked.id, "yes"), lexicon.allow_list(asked.id, "no"))
    if not said.text.strip() or any(allowed.accepts(said) for allowed in bare):
        return Reading(meaning=Meaning.UNCLEAR)
    return _topic(lexicon, said) if asked.kind == "topic" else Reading(meaning=Meaning.GIVEN, value=speech)


def _yes_or_no(lexicon: Lexicon, said: Utterance, asked: Asked) -> Reading:
    words = said.text.strip()[:80]
    # At a closing, "that's wrong" is a protest, not an answer.
    no = lexicon.plain_no if asked.kind == "closing" else lexicon.allow_list(asked.id, "no")
    if no.accepts(said):
        return Reading(meaning=Meaning.NO, evidence=words)
    if lexicon.allow_list(asked.id, "yes").accepts(said):
        return Reading(meaning=Meaning.YES, evidence=words)
    if asked.first and lexicon.names_service.accepts(said):
        police_or_fire = lexicon.police_or_fire.find(said)
        return Reading(
            meaning=Meaning.YES, evidence=words, service="police_or_fire" if police_or_fire else "ambulance"
        )
    if hedge := lexicon.unsure.find(said):
        return Reading(meaning=Meaning.UNSURE, evidence=hedge)
    if lexicon.asks_to_repeat.find(said):
        return Reading(meaning=Meaning.REPEAT)
    yes, negative = lexicon.any_yes.find(said), lexicon.negatives.find(said)
    if yes and negative:
        return Reading(meaning=Meaning.UNSURE, evidence=f"both {yes} and {negative}")
    leaning = (
        yes or lexicon.leans_yes.find(said) or (words if lexicon.leans_yes_alone.accepts(said) else None)
    )
    if asked.yes_forwards and leaning and not negative:
        return Reading(meaning=Meaning.YES, evidence=leaning)
    return Reading(meaning=Meaning.UNCLEAR)


def _only_hedges(lexicon: Lexicon, said: Utterance) -> str | None:
    """In a real description ("I don't know if the road is open") a hedge is a manner of speech."""
    if len(said.text.split()) > _LONGEST_HEDGE or re.search(r"\d", said.text) or _topic(lexicon, said).topic:
        return None
    return lexicon.unsure.find(said)


def _topic(lexicon: Lexicon, said: Utterance) -> Reading:
    found = {topic: words for topic, phrases in lexicon.topics.items() if (words := phrases.find(said))}
    if len(found) != 1:
        return Reading(meaning=Meaning.GIVEN, layer="abstention", evidence=" and ".join(found.values()))
    [(topic, words)] = found.items()
    return Reading(meaning=Meaning.GIVEN, evidence=words, topic=topic)


def _menu_choice(lexicon: Lexicon, said: Utterance, asked: Asked, situation: Situation) -> Reading:
    if lexicon.anything_else.accepts(said):
        return Reading(meaning=Meaning.NO, evidence=said.text.strip())
    for key, resource in enumerate(situation.resources.values(), start=1):
        article, _, rest = lexicon.utterance(resource.name_in(asked.language)).text.lstrip().partition(" ")
        if f" {rest if len(article) <= 3 and rest else f'{article} {rest}'}" in said.text:
            return read_keys(str(key), asked, situation, layer="lexicon")
    reading = _topic(lexicon, said)
    return reading if reading.topic in situation.resources else Reading(meaning=Meaning.UNCLEAR)
