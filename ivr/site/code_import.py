"""Turn a centre's own run sheet into a determinant table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flows.ems.determinants import CodeTable, Determinant, Plan, parse_row
from ivr.errors import SetupError
from ivr.spreadsheet import MOST_TITLE_ROWS, Grid, body, grids, is_workbook, plain, refuse

# Patterns for headings, the likeliest first.
_CODE = (r"(.*_)?(determinant|mpds|emd|nature)_code", r"(full_)?(determinant|mpds|emd)s?", r"codes?")
_PARTS = (
    r"(card|protocol)(_n\w*)?",
    r"level|letter|priority",
    r"determin\w{0,3}(_n\w*)?|n(o|umber)",
    r"suffix",
)
_RESPONSE = (
    r"(.*_)?dispatch_codes?",
    r"responses?(_code)?",
    r"(.*_)?responses?(_.*)?",
    r"dispatch|plan|units",
)
_UNITS = (r"units", r"(response_)?plan")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MANGLED = re.compile(
    rf"\d+[ ./-]\d+[ ./-]\d+.*|\d+/\d+|(\d+[ -])?{_MONTH}[ -]\d+|\d+[ -]{_MONTH}"
    r"|\d+([.,]\d+)?(e\+\d+)?|[\d:]+ ?([ap]m)?",
    re.IGNORECASE,
)
_WORDS = re.compile(r"[A-Za-z]\w{2}|\d+\W+[A-Za-z]{4}\D*$")  # a call type of its own, or "1 - Abdominal pain"
_BEGINS_AS_A_CODE = re.compile(r"\d+\W*[A-EOΩ]\W*\d", re.IGNORECASE)
_UNCHANGED = "Nothing was changed."


@dataclass(frozen=True)
class _Layout:
    first_row: int
    width: int
    code: list[int]
    response: int
    units: int | None = None


@dataclass(frozen=True)
class Imported:
    table: CodeTable
    columns: str
    left_out: list[tuple[int, str]]  # rows with a response, for something that is no determinant


def read_codes(path: Path, code_columns: Sequence[str] = (), response_column: str | None = None) -> Imported:
    readings = list(grids(path))
    for find in (_headed, _unheaded):
        found = [
            (rows, layout) for rows in readings if (layout := find(path, rows, code_columns, response_column))
        ]
        if len(found) > 1 and is_workbook(path):
            raise SetupError(
                f"{path.name}: {len(found)} sheets have codes. Hide or delete all but one. {_UNCHANGED}"
            )
        if found:
            return _read(path, *found[0])
    raise SetupError(
        f"{path.name}: no row has the headings {', '.join(code_columns) or 'Determinant'} and "
        f"{response_column or 'Dispatch code'}. Name the columns with --code-columns and "
        f"--response-column. {_UNCHANGED}"
    )


def _headed(
    path: Path, rows: Grid, code_columns: Sequence[str], response_column: str | None
) -> _Layout | None:
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        headings = [plain(cell) for cell in row]
        if any(map(parse_row, row)) or sum(map(bool, headings)) < 2:
            continue
        # All by heading or all by letter, since "D" is also what a row may hold.
        by_heading = headings if set(map(plain, code_columns)) <= set(headings) else [""] * len(headings)
        code = [_named(by_heading, name) for name in code_columns] or _code_columns(headings)
        responses = [_named(headings, response_column)] if response_column else _matching(headings, _RESPONSE)
        if not code or None in code or not responses or responses[0] is None:
            continue
        places = [place for place in code if place is not None]
        if _codes_in(row, places):
            return None
        if len(responses) > 1:
            names = ", ".join(row[place] for place in responses if place is not None)
            raise SetupError(f"{path.name}: choose among {names} with --response-column. {_UNCHANGED}")
        units = [place for place in _matching(headings, _UNITS) if place != responses[0]]
        return _Layout(index + 1, len(row), places, responses[0], *units[:1])
    return None


def _unheaded(
    path: Path, rows: Grid, code_columns: Sequence[str], response_column: str | None
) -> _Layout | None:
    """Two bare columns, or those given by letter."""
    width = max((place + 1 for row in rows for place, cell in enumerate(row) if cell), default=0)
    blank = [""] * width
    code = [_named(blank, name) for name in code_columns or "A"]
    response = _named(blank, response_column or "B") if response_column or width == 2 else None
    places = [place for place in code if place is not None]
    if response is None or None in code:
        return None
    starts = (n for n, row in enumerate(rows[:MOST_TITLE_ROWS]) if _codes_in([*row, *blank], places))
    first = next(starts, None)
    if first and not response_column and all([*rows[first - 1], *blank][:2]):
        return None  # it has headings after all, and the second may be a description
    return None if first is None else _Layout(0, width, places, response)


def _code_columns(headings: list[str]) -> list[int | None]:
    parts = [next(iter(_matching(headings, [pattern])), None) for pattern in _PARTS]
    whole = _matching(headings, _CODE[:1]) or (None in parts[:3] and _matching(headings, _CODE)) or []
    found = [*whole[:1], parts[3]] if whole else [] if None in parts[:3] else parts
    return [place for place in found if place is not None]


def _matching(headings: list[str], patterns: Sequence[str]) -> list[int]:
    by_pattern = ([n for n, heading in enumerate(headings) if re.fullmatch(p, heading)] for p in patterns)
    return next(filter(None, by_pattern), [])


def _named(headings: list[str], name: str) -> int | None:
    """A column by its heading, or else by its letter."""
    if plain(name) and plain(name) in headings:
        return headings.index(plain(name))
    place = ord(name.upper()) - ord("A") if re.fullmatch("[A-Za-z]", name) else len(headings)
    return place if place < len(headings) else None


def _codes_in(row: list[str], places: list[int]) -> list[Determinant]:
    return parse_row("-".join(row[place] for place in places if row[place]))


def _read(path: Path, rows: Grid, layout: _Layout) -> Imported:
    found: dict[Determinant, tuple[int, Plan]] = {}
    problems, left_out = [], []
    for number, row in body(path, rows, layout.first_row, layout.width):
        if not row[-1] and not _codes_in(row, layout.code) and _codes_in(["", *row], layout.code):
            row = ["", *row]  # shifted left, as rows are where a PDF's merged cell ends
        parts = [row[place] for place in layout.code if row[place]]
        codes, text, response = _codes_in(row, layout.code), "-".join(parts), row[layout.response]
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
    refuse(path, problems or ["there is no determinant in it."] * (not found), _UNCHANGED)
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
