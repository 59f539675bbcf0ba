"""Judge an utterance by the examples that it resembles."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flows.understanding.judgement import Judgement, Verdict
from flows.understanding.reading import MEDICAL
from ivr.model.encoder import Encoder, Vectors
from ivr.model.examples import LABELS, URGENT, Example
from ivr.model.regression import SHARPNESS, SMOOTHING, WORD_WEIGHT, Regression


@dataclass(frozen=True)
class Thresholds:
    """On urgency. `python -m benchmarks.thresholds` chooses them by cross-validation."""

    refer_below: float = 0.35
    forward_from: float = 0.45
    danger_from: float = 0.63


THRESHOLDS = Thresholds()
_LEAST_TOPIC_SCORE = 0.3
_MEDICAL_SHARE = 0.5  # of the best routine score
_LEAST_RESEMBLANCE = 0.25  # further than this from every example, a low score means nothing
_LEAST_KNOWN_WORDS = 0.55
_WINDOW_WORDS = 80
_CLAUSE_DISCOUNT = 0.12  # of several clauses, one will look worse than the whole by chance
_ENDING_WORDS = (6, 11)
_CLAUSE_BREAK = re.compile(r"[.!?;]+\s+|,\s+(?:and|but)\s+|\s+(?:but|because|and now|and also)\s+")
_HESITATION = re.compile(r"\b(?:um+|uh+|erm?|hm+)\b[,.]?\s*", re.IGNORECASE)
_STUTTER = re.compile(r"\b(\w+)(?:,?\s+\1\b)+", re.IGNORECASE)


def urgency_of(scores: dict[str, float]) -> float:
    """How far the likeliest urgent label leads the likeliest routine one, with a tie at one half."""
    routine = max(score for label, score in scores.items() if label not in URGENT)
    return (max(scores[label] for label in URGENT) - routine + 1) / 2


class Classifier:
    def __init__(self, encoder: Encoder, examples: Sequence[Example], vectors: Vectors) -> None:
        self._encoder, self._examples = encoder, examples
        self._regression = Regression(examples, vectors)
        self._is_urgent = np.array([example.label in URGENT for example in examples])
        self._vocabulary = {word for example in examples for word in _words(example.text)}
        content = repr((THRESHOLDS, SHARPNESS, SMOOTHING, WORD_WEIGHT, [(e.text, e.label) for e in examples]))
        self.version = f"all-MiniLM-L6-v2+{hashlib.sha256(content.encode()).hexdigest()[:8]}"

    def judge(self, speech: str) -> Judgement:
        words = _STUTTER.sub(r"\1", _HESITATION.sub("", speech)).split()
        whole = " ".join(words[:_WINDOW_WORDS])
        windows = [whole]
        if len(words) > _WINDOW_WORDS:  # what a caller says last is often what matters
            tail = " ".join(words[-_WINDOW_WORDS:])
            windows += [tail, _CLAUSE_BREAK.split(tail)[-1]]
        urgency, vector, scores = max(
            (r for text in windows for r in self._read(text)), key=lambda reading: reading[0]
        )

        similarity = self._regression.vectors @ vector
        readable = (
            len(words) <= 2 * _WINDOW_WORDS
            and similarity.max() >= _LEAST_RESEMBLANCE
            and self._encoder.share_of_known_words(_words(whole), self._vocabulary) >= _LEAST_KNOWN_WORDS
        )
        verdict = _verdict(urgency, scores, readable)
        topic = max((label for label in LABELS if label not in URGENT), key=scores.__getitem__)
        known_topic = verdict == "routine" and topic != "other" and scores[topic] >= _LEAST_TOPIC_SCORE
        alike = np.where(self._is_urgent == (urgency >= THRESHOLDS.refer_below), similarity, -1)
        nearest = self._examples[int(alike.argmax())]
        medical = max(scores[label] for label in MEDICAL) >= _MEDICAL_SHARE * scores[topic]
        return Judgement(
            verdict, round(urgency, 2), topic if known_topic else None, nearest.text, self.version, medical
        )

    def _read(self, text: str) -> Iterator[tuple[float, Vectors, dict[str, float]]]:
        """A danger inside a routine topic is diluted in the whole, so clauses are scored apart too."""
        spans = _clauses(text)
        for (start, end), vector in zip(
            [(0, len(text)), *spans], self._encoder.encode_parts(text, spans), strict=True
        ):
            scores = self._regression.scores(text[start:end], vector)
            yield urgency_of(scores) - _CLAUSE_DISCOUNT * (end - start < len(text)), vector, scores


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", text.lower())


def _clauses(text: str) -> list[tuple[int, int]]:
    breaks = [0, *(at for found in _CLAUSE_BREAK.finditer(text) for at in found.span()), len(text)]
    spans = list(zip(breaks[::2], breaks[1::2], strict=True))
    # A recogniser may give no punctuation, so the ending is taken as a clause too.
    spans += [(len(text) - len(" ".join(text.split()[-words:])), len(text)) for words in _ENDING_WORDS]
    return [
        (a, b)
        for a, b in spans
        if len(text[a:b].split()) >= 4 and len(text.split()) - len(text[a:b].split()) >= 4
    ]


def _verdict(urgency: float, scores: dict[str, float], readable: bool) -> Verdict:
    if urgency < THRESHOLDS.forward_from:
        return "routine" if readable and urgency < THRESHOLDS.refer_below else "abstain"
    if urgency > 0.5 and scores["crisis"] >= 1.5 * scores["danger"]:
        return "crisis"
    return "danger" if urgency >= THRESHOLDS.danger_from else "maybe_urgent"
