"""The log as JSON Lines or CSV."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable
from typing import TextIO

from ivr.log.record import CallRecord

_NESTED = ("card", "answers", "requests", "callbacks")
COLUMNS = [
    *(field.alias or name for name, field in CallRecord.model_fields.items() if name not in _NESTED),
    "answers",
    "request",
    "request_status",
    "request_closed_by",
    "request_closed_because",
    "callbacks",
]
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")


def write_jsonl(records: Iterable[CallRecord], out: TextIO) -> None:
    for record in records:
        # As ASCII, since some readers take U+2028 in a caller's words for the end of the line.
        out.write(record.model_dump_json(ensure_ascii=True) + "\n")


def write_csv(records: Iterable[CallRecord], out: TextIO) -> None:
    writer = csv.DictWriter(out, COLUMNS, extrasaction="ignore")
    writer.writeheader()
    for record in records:
        row = record.model_dump(mode="json")
        row["answers"] = " | ".join(f'{a.question}: "{a.heard}" ({a.understood})' for a in record.answers)
        row["callbacks"] = len(record.callbacks)
        if record.requests:
            request = record.requests[0]
            row |= {"request": request.id, "request_status": request.status}
            row |= {"request_closed_by": request.closed_by, "request_closed_because": request.closed_because}
        writer.writerow({name: cell(value) for name, value in row.items()})


def cell(value: object) -> object:
    """A value that a spreadsheet will not run as a formula. A phone number is harmless as it is."""
    if isinstance(value, str) and _FORMULA.match(value) and not re.fullmatch(r"\+[0-9]+", value):
        return f"'{value}"
    return str(value).lower() if isinstance(value, bool) else value
