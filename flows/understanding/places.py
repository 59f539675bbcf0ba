"""Whether words name a place. A call-taker verifies it; this only keeps "hold on" from being sent as one."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

from flows.understanding.phrases import Phrases, Utterance

_LONGEST_BARE_NAME = 8  # words
_LONGEST_STREET_NAME = 4


class Places:
    def __init__(self, words: dict[str, Any]) -> None:
        def phrases(name: str) -> Phrases:
            return Phrases([words[name]], {})

        self._street, self._before_a_place = phrases("street"), phrases("before_a_place")
        self._vague, self._measures, self._talk = phrases("vague"), phrases("measures"), phrases("talk")
        self._not_in_a_name, self._not_numbered = phrases("not_in_a_name"), phrases("not_numbered")
        self._places = Phrases(words["places"], {})

    def has_address(self, said: Utterance) -> bool:
        """A house number and a street, which is a place whatever was asked."""
        for start, end in self._street.spans(said):
            before = said.text[:start].split()[-_LONGEST_STREET_NAME - 1 :]
            number = next((n for n, word in enumerate(before[:-1]) if word.isdigit()), None)
            if number is not None and self._is_street_name(" ".join(before[number + 1 :])):
                return True
            after = re.match(r"(\w+ )?\d+ (\w*)", said.text[end:])  # "highway 83", "calle Olmo 12"
            if after and self._is_street_name(after[1] or "") and not self._is(self._measures, after[2]):
                return not self._is(self._not_numbered, " ".join(before[-1:]))
        return False

    def named_in(self, said: Utterance) -> bool:
        """For an answer to the question of where."""
        words = said.text.split()
        if self._street.find(said) or any(
            not self._is(self._vague, said.text[start:end]) for start, end in self._places.spans(said)
        ):
            return True
        for word, following in pairwise([*words, ""]):
            if re.search(r"\d", word) and word != "911" and not self._is(self._measures, following):
                return True
        for _, end in self._before_a_place.spans(said):
            following = said.text[end:].partition(" ")[0]
            if following and self.is_all_name(following) and not self._is(self._vague, following):
                return True
        return 0 < len(words) <= _LONGEST_BARE_NAME and self.is_all_name(said.text)

    def _is_street_name(self, text: str) -> bool:
        return self.is_all_name(text) and not self._is(self._not_in_a_name, text)

    def is_all_name(self, text: str) -> bool:
        return not self._is(self._talk, text) and not self._is(self._measures, text)

    @staticmethod
    def _is(phrases: Phrases, text: str) -> bool:
        return phrases.find(Utterance(f" {text.strip()} ")) is not None
