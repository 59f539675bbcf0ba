"""A file of labelled utterances: a centre's own examples, or calls to score the line against."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from flows.script.protocol import standard_protocol
from flows.script.wording import suggestion
from flows.understanding.language import FIRST, languages
from flows.understanding.reading import Topic
from ivr.reading.spreadsheet import plain, read_table, refuse

ANSWERS = ("yes", "no", "unsure", "repeat")
LABELS = ("urgent", "routine", "misdial", *get_args(Topic), *ANSWERS)
_OTHER_NAMES = {
    "person": "urgent",
    "danger": "urgent",
    "emergency": "urgent",
    "refer": "routine",
    "other": "routine",
}
_COLUMNS = {
    "text": ("text", "utterance", "heard", "speech"),
    "label": ("label", "right"),
    "question": ("question",),
    "language": ("language",),
}


@dataclass(frozen=True)
class Labelled:
    number: int
    text: str
    label: str
    question: str
    language: str


def read_labelled(path: Path) -> list[Labelled]:
    rows, problems = [], []
    codes = {plain(name): code for code, one in languages().items() for name in (code, one.name, one.locale)}
    for number, cells in read_table(path, _COLUMNS, required=("text", "label")):
        label = _OTHER_NAMES.get(plain(cells["label"]), plain(cells["label"]))
        question = plain(cells.get("question", "")) or ("alert" if label in ANSWERS else "help")
        language = codes.get(plain(cells.get("language", "")) or FIRST)
        if label not in LABELS:
            mend = suggestion(label, LABELS) or f"Use one of: {', '.join(LABELS)}."
            problems.append(f'row {number}: "{cells["label"]}" is not a label. {mend}')
        elif not cells["text"]:
            problems.append(f"row {number}: there is no text. Fill it in, or remove the row.")
        elif question not in standard_protocol().script.question:
            problems.append(
                f"row {number}: the script has no question {question}. Use an id such as help or alert."
            )
        elif language is None:
            problems.append(
                f"row {number}: the line does not speak {cells['language']}. Use {' or '.join(languages())}."
            )
        else:
            rows.append(Labelled(number, cells["text"], label, question, language))
    refuse(path, problems)
    return rows
