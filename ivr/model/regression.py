"""Score an utterance for each label by kernel ridge regression on the examples.

It has no random start and no training loop, and one added example takes effect in its own neighbourhood
without disturbing the rest. Two utterances are alike by their embeddings and, less, by the words they share,
since an embedding follows the subject more than the one word that makes it an emergency.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ivr.model.encoder import Vectors
from ivr.model.examples import LABELS, Example

SHARPNESS, SMOOTHING, WORD_WEIGHT = 2.0, 0.1, 0.25
_SHORTEST_NORM = 12  # so that one shared word does not make two short utterances twins


class Regression:
    def __init__(self, examples: Sequence[Example], vectors: Vectors) -> None:
        self.vectors = vectors
        holders = defaultdict(list)
        for n, example in enumerate(examples):
            for term in _terms(example.text):
                holders[term].append(n)
        self._holders = {term: np.array(found) for term, found in holders.items() if len(found) > 1}
        self._rarity = {
            term: math.log(len(examples) / len(found)) ** 2 for term, found in self._holders.items()
        }
        self._norms = np.array([self._norm(_terms(example.text)) for example in examples])

        targets = np.array(
            [[example.label == label for label in LABELS] for example in examples], dtype=float
        )
        # Far from every example the scores fall back on this, so what resembles nothing is not routine.
        self._prior = targets.mean(axis=0)
        kernel = np.empty((len(examples), len(examples)))
        for n, example in enumerate(examples):
            kernel[n] = self._kernel(example.text, vectors[n])
        kernel[np.diag_indices_from(kernel)] += SMOOTHING
        self._weights = np.linalg.solve(kernel, targets - self._prior)

    def scores(self, text: str, vector: Vectors) -> dict[str, float]:
        return dict(
            zip(LABELS, map(float, self._prior + self._kernel(text, vector) @ self._weights), strict=True)
        )

    def _kernel(self, text: str, vector: Vectors) -> Vectors:
        terms, shared = _terms(text), np.zeros(len(self.vectors))
        for term in terms & self._holders.keys():
            shared[self._holders[term]] += self._rarity[term]
        by_meaning = np.exp(SHARPNESS * (self.vectors @ vector - 1))
        return np.asarray(
            by_meaning + WORD_WEIGHT * shared / (self._norms * self._norm(terms)), dtype=np.float32
        )

    def _norm(self, terms: set[str]) -> float:
        return max(math.sqrt(sum(self._rarity.get(term, 0) for term in terms)), _SHORTEST_NORM)


def _terms(text: str) -> set[str]:
    words = re.findall(r"[a-z']+", text.lower().replace("\u2019", "'"))
    return {*words, *(f"{first} {second}" for first, second in pairwise(words))}
