"""Find which columns of a run sheet hold the determinant, the response and the units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flows.ems.determinants import Determinant, parse_row
from ivr.errors import SetupError
from ivr.reading.spreadsheet import MOST_TITLE_ROWS, UNCHANGED, Grid, grids, is_workbook, plain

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


@dataclass(frozen=True)
class Layout:
    first_row: int
    width: int
    code: list[int]
    response: int
    units: int | None = None


def find_columns(path: Path, code_columns: Sequence[str], response_column: str | None) -> tuple[Grid, Layout]:
    readings = list(grids(path))
    for find in (_headed, _unheaded):
        found = [
            (rows, layout) for rows in readings if (layout := find(path, rows, code_columns, response_column))
        ]
        if len(found) > 1 and is_workbook(path):
            raise SetupError(
                f"{path.name}: {len(found)} sheets have codes. Hide or delete all but one. {UNCHANGED}"
            )
        if found:
            return found[0]
    raise SetupError(
        f"{path.name}: no row has the headings {', '.join(code_columns) or 'Determinant'} and "
        f"{response_column or 'Dispatch code'}. Name the columns with --code-columns and "
        f"--response-column. {UNCHANGED}"
    )


def _headed(
    path: Path, rows: Grid, code_columns: Sequence[str], response_column: str | None
) -> Layout | None:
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
        if codes_in(row, places):
            return None
        if len(responses) > 1:
            names = ", ".join(row[place] for place in responses if place is not None)
            raise SetupError(f"{path.name}: choose among {names} with --response-column. {UNCHANGED}")
        units = [place for place in _matching(headings, _UNITS) if place != responses[0]]
        return Layout(index + 1, len(row), places, responses[0], *units[:1])
    return None


def _unheaded(
    path: Path, rows: Grid, code_columns: Sequence[str], response_column: str | None
) -> Layout | None:
    """Two bare columns, or those given by letter."""
    width = max((place + 1 for row in rows for place, cell in enumerate(row) if cell), default=0)
    blank = [""] * width
    code = [_named(blank, name) for name in code_columns or "A"]
    response = _named(blank, response_column or "B") if response_column or width == 2 else None
    places = [place for place in code if place is not None]
    if response is None or None in code:
        return None
    starts = (n for n, row in enumerate(rows[:MOST_TITLE_ROWS]) if codes_in([*row, *blank], places))
    first = next(starts, None)
    if first and not response_column and all([*rows[first - 1], *blank][:2]):
        return None  # it has headings after all, and the second may be a description
    return None if first is None else Layout(0, width, places, response)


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


def codes_in(row: list[str], places: list[int]) -> list[Determinant]:
    return parse_row("-".join(row[place] for place in places if row[place]))
