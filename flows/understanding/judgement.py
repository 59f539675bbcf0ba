"""What the script asks of a language model. The model itself is passed in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

LANGUAGE = "en"  # the only one that it can judge

Verdict = Literal[
    "danger",
    "crisis",
    "maybe_urgent",  # enough to bring a person, but not ahead of a danger sign
    "abstain",  # it cannot say that the caller is safe to refer
    "routine",
]


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict
    urgency: float  # about 0 for a plainly routine call and 1 for a plain emergency
    topic: str | None
    resembles: str  # the nearest example that bears the verdict out
    version: str
    medical: bool = False  # it may be about someone's health


@dataclass(frozen=True)
class Bypassed:
    why: Literal["missing", "failing", "slow", "not needed"]


Judge = Callable[[str], Judgement | Bypassed]


def no_model(_: str) -> Bypassed:
    return Bypassed("missing")
