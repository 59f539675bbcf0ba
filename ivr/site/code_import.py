"""Turn a centre's own run sheet into a determinant table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flows.ems.determinants import CodeTable, Determinant, Plan, parse_row
from ivr.reading.spreadsheet import UNCHANGED, body, refuse
from ivr.site.code_columns import codes_in, find_columns

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MANGLED = re.compile(
    rf"\d+[ ./-]\d+[ ./-]\d+.*|\d+/\d+|(\d+[ -])?{_MONTH}[ -]\d+|\d+[ -]{_MONTH}"
    r"|\d+([.,]\d+)?(e\+\d+)?|[\d:]+ ?([ap]m)?",
    re.IGNORECASE,
)
_WORDS = re.compile(r"[A-Za-z]\w{2}|\d+\W+[A-Za-z]{4}\D*$")  # a call type of its own, or "1 - Abdominal pain"
_BEGINS_AS_A_CODE = re.compile(r"\d+\W*[A-EOΩ]\W*\d", re.IGNORECASE)


@dataclass(frozen=True)
class Imported:
    table: CodeTable
    columns: str
    left_out: list[tuple[int, str]]  # rows with a response, for something that is no determinant


def read_codes(path: Path, code_columns: Sequence[str] = (), response_column: str | None = None) -> Imported:
    rows, layout = find_columns(path, code_columns, response_column)
    found: dict[Determinant, tuple[int, Plan]] = {}
    problems, left_out = [], []
    for number, row in body(path, rows, layout.first_row, layout.width):
        if not row[-1] and not codes_in(row, layout.code) and codes_in(["", *row], layout.code):
            row = ["", *row]  # shifted left, as rows are where a PDF's merged cell ends
        parts = [row[place] for place in layout.code if row[place]]
        codes, text, response = codes_in(row, layout.code), "-".join(parts), row[layout.response]
        others = (cell for place, cell in enumerate(row) if place not in (*layout.code, layout.response))
        if stray := next((cell for cell in others if codes and set(parse_row(cell)) - set(codes)), None):
            problems.append(
                f"row {number}: {stray} stands in another column. Give it its own row, or remove it."
            )
        elif codes and (not response or re.fullmatch(r"#[A-Z/0]+[!?]?", response)):
            problems.append(f"row {number}: {text} has no response. Fill it in, or remove the row.")
        elif codes:
            plan = Plan(
                dispatch_code=response,
                units=(row[layout.units] or None) if layout.units is not None else None,
            )
            for code in codes:
                first, earlier = found.setdefault(code, (number, plan))
                if earlier.model_dump_json().casefold() != plan.model_dump_json().casefold():
                    problems.append(
                        f"row {number}: {code} is {_shown(plan)} here, and {_shown(earlier)} in row {first}. "
                        "Keep one."
                    )
        elif not response and not any(_BEGINS_AS_A_CODE.match(cell) or parse_row(cell) for cell in row):
            continue  # a title, a heading between rows, or a note
        elif len(parts) == 1 and _MANGLED.fullmatch(text):
            problems.append(
                f'row {number}: "{text[:30]}" looks like a code that Excel turned into a date or a number. '
                "Format the column as Text, and type it again."
            )
        elif len(parts) == 1 and _WORDS.match(text) and not any(map(parse_row, row)):
            left_out.append((number, text))
        else:
            problems.append(f'row {number}: "{text[:30]}" is not a determinant. Write it like 6-D-2.')
    refuse(path, problems or ["there is no determinant in it."] * (not found), UNCHANGED)
    order = sorted(found, key=lambda code: (code.protocol, code.level, code.number or 0, code.suffix))
    table = CodeTable(source=path.name, codes={str(code): found[code][1] for code in order})
    names = (
        rows[layout.first_row - 1] if layout.first_row else [chr(ord("A") + n) for n in range(layout.width)]
    )
    columns = (
        f"codes from {', '.join(names[n] for n in layout.code)}; responses from {names[layout.response]}"
    )
    return Imported(table, columns, left_out)


def _shown(plan: Plan) -> str:
    return f"{plan.dispatch_code} ({plan.units})" if plan.units else plan.dispatch_code
