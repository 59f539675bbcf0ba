"""The labelled examples: those that come with Surgeline, and a centre's own."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from flows.understanding import judgement
from flows.understanding.language import languages
from flows.understanding.reading import Topic
from ivr.errors import SetupError
from ivr.model.labelled import read_labelled

URGENT = ("danger", "crisis")
LABELS = ("danger", *get_args(Topic), "misdial", "other")


@dataclass(frozen=True)
class Example:
    text: str
    label: str
    kind: str


def standard_examples() -> list[Example]:
    examples = []
    for label in LABELS:
        kind = ""
        for line in (
            (languages()[judgement.LANGUAGE].folder / "examples" / f"{label}.txt")
            .read_text("utf-8")
            .splitlines()
        ):
            if line.startswith("["):
                kind = f"{label}: {line.strip('[]')}"
            elif line and not line.startswith("#"):
                examples.append(Example(line, label, kind))
    return examples


def own_examples(path: Path) -> list[Example]:
    """A centre's examples.csv, in the form that `surgeline understand --file` reads."""
    if not path.exists():
        return []
    examples = []
    for row in read_labelled(path):
        label = {"urgent": "danger", "routine": "other"}.get(row.label, row.label)
        if label not in LABELS:
            raise SetupError(
                f"{path.name}: row {row.number}: the model cannot learn {row.label}. Remove the row."
            )
        if row.language == judgement.LANGUAGE:
            examples.append(Example(row.text, label, "own"))
    return examples
