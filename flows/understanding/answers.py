"""Read speech as an answer to the question that was asked, by one language's word lists alone."""

from __future__ import annotations

import re

from flows.understanding.keypad import read_keys
from flows.understanding.lexicon import AllowList, Lexicon
from flows.understanding.phrases import Utterance
from flows.understanding.reading import Asked, Meaning, Reading
from flows.understanding.signs import Sign
from flows.understanding.situation import Situation

_LONGEST_HEDGE, _LONGEST_PLEA = 8, 6  # words


def read_answer(lexicon: Lexicon, said: Utterance, asked: Asked, situation: Situation) -> Reading:
    digits = "".join(lexicon.digits.get(word, word) for word in said.text.split())
    # "Oh" is a zero in a phone number, and a sigh anywhere else.
    if re.fullmatch(r"[0-9]+", digits) and digits.strip("0") and asked.kind != "address":
        return read_keys(digits, asked, situation, layer="lexicon")
    if (
        asked.kind == "yes_no"
        and (reading := _yes_or_no(lexicon, said, asked)).meaning is not Meaning.UNCLEAR
    ):
        return reading
    if words := lexicon.undenied(lexicon.demands_response, said):
        return Reading(meaning=Meaning.PERSON, evidence=words, signs=(Sign.ASKS_FOR_RESPONSE,))
    if asked.kind == "yes_no":
        return Reading(meaning=Meaning.UNCLEAR)
    if asked.kind == "closing":
        if plea := (asked.ends_request and lexicon.pleads.find(said)) or lexicon.undenied(
            lexicon.summons, said
        ):
            return Reading(meaning=Meaning.PERSON, evidence=plea)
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
    return _topic(lexicon, said) if asked.kind == "topic" else Reading(meaning=Meaning.GIVEN)


def _yes_or_no(lexicon: Lexicon, said: Utterance, asked: Asked) -> Reading:
    words = said.text.strip()[:80]
    # At a closing, "that's wrong" is a protest, not an answer.
    no = lexicon.plain_no if asked.kind == "closing" else lexicon.allow_list(asked.id, "no")
    if (only_yes := lexicon.only_yes.get(asked.id)) is not None:
        return _giving_up(lexicon, said, only_yes, no)
    if no.accepts(said):
        return Reading(meaning=Meaning.NO, evidence=words)
    if lexicon.allow_list(asked.id, "yes").accepts(said):
        return Reading(meaning=Meaning.YES, evidence=words)
    if asked.first and lexicon.names_service.accepts(said):
        wants = Sign.WANTS_POLICE_OR_FIRE if lexicon.police_or_fire.find(said) else Sign.WANTS_AMBULANCE
        return Reading(meaning=Meaning.YES, evidence=words, signs=(wants,))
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


def _giving_up(lexicon: Lexicon, said: Utterance, yes: AllowList, no: AllowList) -> Reading:
    """At a question whose yes gives up an ambulance. Whatever may be a request for one is a no."""
    words = said.text.strip()[:80]
    pleads = lexicon.undenied(lexicon.pleads, said.without(yes.phrases))
    if yes.accepts(said) and not pleads:
        return Reading(meaning=Meaning.YES, evidence=words)
    if hedge := lexicon.unsure.find(said):
        return Reading(meaning=Meaning.UNSURE, evidence=hedge)
    if lexicon.asks_to_repeat.find(said):
        return Reading(meaning=Meaning.REPEAT)
    # Only a plain request is an answer. A longer one may tell of more, and is asked again.
    if no.accepts(said) or (pleads and len(said.text.split()) <= _LONGEST_PLEA):
        return Reading(meaning=Meaning.NO, evidence=words)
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
