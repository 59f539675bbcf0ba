"""Read a table as people really save one: any usual encoding and separator, with titles and blank rows."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

from ivr.errors import SetupError
from ivr.site.parsing import decode

LARGEST_BYTES = 20_000_000
_SEPARATORS = ",\t;|"
_MOST_TITLE_ROWS = 20


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str]
) -> list[tuple[int, dict[str, str]]]:
    """Each row's number and cells. `columns` gives the headings under which each may stand."""
    text = _text(path)
    names = {heading: column for column, headings in columns.items() for heading in headings}
    for separator in _SEPARATORS:
        rows = _rows(path, text, separator)
        for start, heading in enumerate(rows[:_MOST_TITLE_ROWS]):
            found = [names.get(plain(cell)) for cell in heading]
            if set(required) <= set(found):
                if twice := {column for column in found if column and found.count(column) > 1}:
                    raise SetupError(
                        f"{path.name}: row {start + 1}: two columns are headed {twice.pop()}. Remove one."
                    )
                return _body(path, rows, start, found)
    raise SetupError(
        f"{path.name}: no row has the headings {' and '.join(required)}. Add one above the data."
    )


def plain(cell: str) -> str:
    """A heading or a keyword, whatever its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", cell).casefold()).strip("_")


def _body(
    path: Path, rows: list[list[str]], start: int, columns: list[str | None]
) -> list[tuple[int, dict[str, str]]]:
    body = []
    for number, row in enumerate(rows[start + 1 :], start=start + 2):
        if any(cell.strip() for cell in row[len(columns) :]):
            raise SetupError(
                f"{path.name}: row {number} has more cells than headings. Put quotes round its text."
            )
        if any(cell.strip() for cell in row) and row != rows[start]:
            cells = zip(columns, [*row, *[""] * len(columns)], strict=False)
            body.append((number, {column: " ".join(cell.split()) for column, cell in cells if column}))
    return body


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > LARGEST_BYTES:
            raise SetupError(f"{path.name} is over {LARGEST_BYTES // 10**6} MB. Split it.")
        content = path.read_bytes()
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}.") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SetupError(f"{path.name} is a workbook. Save it as CSV UTF-8.")
    try:
        return decode(path.name, content)
    except SetupError:
        # Excel's plain CSV. It is believed only if every odd character is one that English or Spanish uses.
        western = content.decode("cp1252", "replace")
        if re.search(
            r"[^\x00-\x7fáéíóúüñÁÉÍÓÚÜÑ¿¡°\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u2026]|[^\x00-\x7f]{4}",
            western,
        ):
            raise
        return decode(path.name, western.encode())


def _rows(path: Path, text: str, separator: str) -> list[list[str]]:
    # Tab-separated files are often written with no quoting at all, and then a quote is only a quote.
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        reader = csv.reader(
            io.StringIO(text), delimiter=separator, quoting=quoting, strict=True, skipinitialspace=True
        )
        try:
            return list(reader)
        except csv.Error as error:
            if separator != "\t" or quoting == csv.QUOTE_NONE:
                if separator in text.strip().partition("\n")[0].strip('"'):
                    raise SetupError(
                        f"{path.name}: line {reader.line_num}: {error}. Check its quotes."
                    ) from None
                break
    return []
