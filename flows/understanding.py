"""Decide what a caller's keys or words mean. Any doubt is read in the direction of a person."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

from flows.dialogue import Heard, Meaning, Reading, Situation
from flows.lexicon import Lexicon
from flows.phrases import Utterance
from flows.script import Kind

LOWEST_CLEAR_CONFIDENCE = 0.5
SPANISH_KEY = "8"
NONE_OF_THESE_KEY = "9"
_LONGEST_HEDGE = 8  # words
_YES_NO_KEYS = {"1": Meaning.YES, "2": Meaning.NO}
_TRUSTED_AT_ANY_CONFIDENCE = {Meaning.UNSURE, Meaning.UNCLEAR, Meaning.PERSON, Meaning.CRISIS}


@dataclass(frozen=True)
class Asked:
    """The prompt that is being answered."""

    id: str
    kind: Kind | Literal["closing", "queue"]
    first: bool = False  # the first question of an incoming call
    yes_forwards: bool = False


class Understanding:
    def __init__(self) -> None:
        self.lexicon = Lexicon("en")

    def read(self, heard: Heard, asked: Asked, situation: Situation) -> Reading:
        said = self.lexicon.utterance(heard.speech)
        if alarming := self._alarming(said):
            return alarming
        if heard.keys:
            return _keys(heard.keys, asked, situation)
        if not heard.speech.strip():
            return Reading(meaning=Meaning.SILENCE, layer="silence")
        if request := self._request(said):
            return request

        reading = self._answer(said, heard.speech, asked, situation)
        harmless_if_misheard = (
            reading.meaning in _TRUSTED_AT_ANY_CONFIDENCE
            or (reading.meaning is Meaning.YES and asked.yes_forwards)
            or (asked.kind == "address" and re.search(r"\d", said.text))  # a call-taker verifies it
        )
        # Twilio does not always send a confidence. Without one, the allow-lists are the only guard.
        if harmless_if_misheard or heard.confidence is None or heard.confidence >= LOWEST_CLEAR_CONFIDENCE:
            return reading
        return Reading(meaning=Meaning.UNCLEAR, evidence="low confidence")

    def _alarming(self, said: Utterance) -> Reading | None:
        if found := self.lexicon.danger(said):
            sign, words = found
            return Reading(meaning=Meaning.DANGER, evidence=words, reason=sign.reason, aid=sign.aid)
        if talk := self.lexicon.crisis.find(said):
            return Reading(
                meaning=Meaning.CRISIS, evidence=talk, reason="mental-health crisis", topic="crisis"
            )
        return None

    def _request(self, said: Utterance) -> Reading | None:
        """What a caller may ask for at any prompt."""
        lexicon = self.lexicon
        for language, asks in lexicon.other_languages.items():
            if words := asks.find(said):
                return Reading(meaning=Meaning.LANGUAGE, evidence=words, value=language)
        if (words := lexicon.person.find(said)) or lexicon.person_alone.accepts(said):
            return Reading(meaning=Meaning.PERSON, evidence=words or said.text.strip())
        return Reading(meaning=Meaning.REPEAT) if lexicon.repeat.accepts(said) else None

    def _answer(self, said: Utterance, speech: str, asked: Asked, situation: Situation) -> Reading:
        lexicon = self.lexicon
        if asked.kind == "yes_no":
            return self._yes_or_no(said, asked)
        if words := lexicon.undenied(lexicon.demands_response, said):
            return Reading(meaning=Meaning.PERSON, evidence=words, reason="asks for an emergency response")
        if asked.kind == "closing":
            if lexicon.goodbye.accepts(said):
                return Reading(meaning=Meaning.GIVEN, evidence="acknowledged")
            return self._yes_or_no(said, asked)
        if hedge := self._only_hedges(said):
            return Reading(meaning=Meaning.UNSURE, evidence=hedge)
        if asked.kind in ("menu", "phone") and (digits := self._spoken_digits(said)):
            return _keys(digits, asked, situation).model_copy(update={"layer": "lexicon"})
        if asked.kind == "phone":
            return Reading(meaning=Meaning.NO if lexicon.no_number.accepts(said) else Meaning.UNCLEAR)
        if asked.kind == "menu":
            return self._menu_choice(said, situation)
        if self._says_nothing(said, asked):
            return Reading(meaning=Meaning.UNCLEAR)
        return self._topic(said) if asked.kind == "topic" else Reading(meaning=Meaning.GIVEN, value=speech)

    def _yes_or_no(self, said: Utterance, asked: Asked) -> Reading:
        lexicon, words = self.lexicon, said.text.strip()[:80]
        if lexicon.allow_list(asked.id, "no").accepts(said):
            return Reading(meaning=Meaning.NO, evidence=words)
        if lexicon.allow_list(asked.id, "yes").accepts(said):
            return Reading(meaning=Meaning.YES, evidence=words)
        if asked.first and lexicon.names_service.accepts(said):
            police_or_fire = lexicon.police_or_fire.find(said)
            return Reading(
                meaning=Meaning.YES,
                evidence=words,
                service="police_or_fire" if police_or_fire else "ambulance",
            )
        if hedge := lexicon.unsure.find(said):
            return Reading(meaning=Meaning.UNSURE, evidence=hedge)
        if lexicon.asks_to_repeat.find(said):
            return Reading(meaning=Meaning.REPEAT)
        yes, negative = lexicon.any_yes.find(said), lexicon.negatives.find(said)
        if yes and negative:
            return Reading(meaning=Meaning.UNSURE, evidence=f"both {yes} and {negative}")
        if asked.yes_forwards and not negative and (leaning := yes or lexicon.leans_yes.find(said)):
            return Reading(meaning=Meaning.YES, evidence=leaning)
        return Reading(meaning=Meaning.UNCLEAR)

    def _only_hedges(self, said: Utterance) -> str | None:
        """In a real description ("I don't know if the road is open") a hedge is a manner of speech."""
        if len(said.text.split()) > _LONGEST_HEDGE or re.search(r"\d", said.text) or self._topic(said).topic:
            return None
        return self.lexicon.unsure.find(said)

    def _says_nothing(self, said: Utterance, asked: Asked) -> bool:
        bare = (self.lexicon.goodbye, *(self.lexicon.allow_list(asked.id, a) for a in ("yes", "no")))
        return not said.text.strip() or any(allowed.accepts(said) for allowed in bare)

    def _topic(self, said: Utterance) -> Reading:
        found = {
            topic: words for topic, phrases in self.lexicon.topics.items() if (words := phrases.find(said))
        }
        if len(found) != 1:  # with two topics, the caller chooses from the menu
            return Reading(meaning=Meaning.GIVEN)
        [(topic, words)] = found.items()
        return Reading(meaning=Meaning.GIVEN, evidence=words, topic=topic)

    def _menu_choice(self, said: Utterance, situation: Situation) -> Reading:
        if self.lexicon.anything_else.accepts(said):
            return Reading(meaning=Meaning.NO, evidence=said.text.strip())
        for key, resource in enumerate(situation.resources.values(), start=1):
            if self.lexicon.utterance(resource.name).text.removeprefix(" the") in said.text:
                return _keys(str(key), Asked("menu", "menu"), situation).model_copy(
                    update={"layer": "lexicon"}
                )
        reading = self._topic(said)
        return reading if reading.topic in situation.resources else Reading(meaning=Meaning.UNCLEAR)

    def _spoken_digits(self, said: Utterance) -> str | None:
        digits = "".join(self.lexicon.digits.get(word, word) for word in said.text.split())
        return digits if re.fullmatch(r"[0-9]+", digits) else None


def _keys(keys: str, asked: Asked, situation: Situation) -> Reading:
    def means(meaning: Meaning, **details: object) -> Reading:
        return Reading.model_validate({"meaning": meaning, "layer": "keys", **details})

    keys = keys.rstrip("#")
    if keys and not keys.strip("0"):
        return means(Meaning.PERSON)
    if "*" in keys:
        return means(Meaning.REPEAT)
    if asked.first and keys == SPANISH_KEY:
        return means(Meaning.LANGUAGE, value="Spanish")
    if asked.kind in ("menu", "phone") and keys == NONE_OF_THESE_KEY:
        return means(Meaning.NO)
    if asked.kind == "menu":
        topic = {str(key): topic for key, topic in enumerate(situation.resources, start=1)}.get(keys)
        if topic is None:
            return means(Meaning.UNCLEAR)
        return means(Meaning.CRISIS if topic == "crisis" else Meaning.GIVEN, topic=topic)
    if keys == "3":
        return means(Meaning.UNSURE)
    if asked.kind == "phone":
        return means(Meaning.GIVEN, value=keys)
    if asked.kind == "topic" and keys == "1":
        return means(Meaning.GIVEN)
    if asked.kind in ("yes_no", "closing") and keys in _YES_NO_KEYS:
        return means(_YES_NO_KEYS[keys])
    return means(Meaning.UNCLEAR)
