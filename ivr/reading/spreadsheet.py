"""Read a table as people really save one: Excel, or text in any usual encoding and separator."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time
from itertools import islice
from pathlib import Path
from typing import Any

from ivr.errors import SetupError
from ivr.reading.text import decode

LARGEST_BYTES = 20_000_000
MOST_ROWS = 200_000
MOST_TITLE_ROWS = 20
UNCHANGED = "Nothing was changed."
_LARGEST_UNZIPPED_BYTES = 200_000_000
_MOST_COLUMNS = 100
_MOST_PROBLEMS_SHOWN = 20
_UNPRINTABLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]")
_SEPARATORS = ",\t;|"

Grid = list[list[str]]


class NoHeadingError(SetupError):
    pass


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str],
    hint: str = "",
    only_figures: bool = False,
) -> list[tuple[int, dict[str, str]]]:
    """Each row's number and cells. `columns` gives the headings under which each may stand.

    With `only_figures`, any code page will do, since they all write times and numbers alike.
    """
    names = {heading: column for column, headings in columns.items() for heading in headings}
    for rows in grids(path, only_figures):
        for start, heading in enumerate(rows[:MOST_TITLE_ROWS]):
            found = [names.get(plain(cell)) for cell in heading]
            if set(required) <= set(found):
                if twice := {column for column in found if column and found.count(column) > 1}:
                    raise SetupError(
                        f"{path.name}: row {start + 1}: two columns are headed {twice.pop()}. Remove one."
                    )
                return [
                    (number, {column: cell for column, cell in zip(found, row, strict=True) if column})
                    for number, row in body(path, rows, start + 1, len(heading))
                ]
    raise NoHeadingError(
        f"{path.name}: no row has the headings {hint or ' and '.join(required)}. Add one above the data."
    )


def grids(path: Path, only_figures: bool = False) -> Iterator[Grid]:
    """Each way of reading the file: a workbook's sheets, or its text split at each separator."""
    try:
        if path.stat().st_size > LARGEST_BYTES:
            raise SetupError(f"{path.name} is over {LARGEST_BYTES // 10**6} MB. Split it.")
        content = path.read_bytes()
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}.") from None
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise SetupError(
            f"{path.name} is an old or protected workbook. Save it as .xlsx with no password, or as CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        readings = iter(_sheets(path, content))
    else:
        text = _text(path, content, only_figures)
        readings = (_rows(path, text, separator) for separator in _SEPARATORS)
    for rows in readings:
        if any(map(any, rows[MOST_ROWS:])):
            raise SetupError(f"{path.name} has over {MOST_ROWS:,} rows. Split it.")
        yield [[" ".join(_UNPRINTABLE.sub(" ", cell).split()) for cell in row] for row in rows]


def is_workbook(path: Path) -> bool:
    return zipfile.is_zipfile(path)


def body(path: Path, rows: Grid, first: int, width: int) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows from index `first`, all of one width, without blanks or repeats of the heading."""
    heading = [plain(cell) for cell in rows[first - 1]] if first else None
    for number, row in enumerate(rows[first:], start=first + 1):
        if any(row[width:]):
            raise SetupError(
                f"{path.name}: row {number} has more cells than headings. Put quotes round its text."
            )
        cells = [*row, *[""] * width][:width]
        if any(cells) and [plain(cell) for cell in cells] != heading:
            yield number, cells


def plain(cell: str) -> str:
    """A heading or a keyword, whatever its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", cell).casefold()).strip("_")


def refuse(path: Path, problems: Sequence[str], *afterwards: str) -> None:
    """Raise the problems, if there are any, as one error."""
    if problems:
        lines = [f"{path.name}: {problem}" for problem in problems[:_MOST_PROBLEMS_SHOWN]]
        more = [f"{path.name}: and {len(problems) - len(lines)} more rows."] * (len(problems) > len(lines))
        raise SetupError("\n".join([*lines, *more, *afterwards]))


def _sheets(path: Path, content: bytes) -> list[Grid]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as packed:
            if sum(part.file_size for part in packed.infolist()) > _LARGEST_UNZIPPED_BYTES:
                raise SetupError(f"{path.name} holds over {_LARGEST_UNZIPPED_BYTES // 10**6} MB. Split it.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return [_sheet(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except SetupError:
        raise
    except Exception:  # a damaged workbook fails in any of a dozen ways
        raise SetupError(
            f"{path.name} is not a whole Excel workbook. Save it again as .xlsx, or as CSV."
        ) from None


def _sheet(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    rows = islice(sheet.iter_rows(max_col=_MOST_COLUMNS, values_only=True), MOST_ROWS + 1)
    return [[_cell_text(value) for value in row] for row in rows]


def _cell_text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else unicodedata.normalize("NFC", str(value))


def _text(path: Path, content: bytes, only_figures: bool) -> str:
    try:
        return decode(path.name, content)
    except SetupError:
        # Excel's plain CSV. It is believed only if every odd character is one that English or Spanish uses.
        western = content.decode("cp1252", "replace")
        if not only_figures and re.search(
            r"[^\x00-\x7fáéíóúüñÁÉÍÓÚÜÑ¿¡°\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u2026]|[^\x00-\x7f]{4}",
            western,
        ):
            raise
        return decode(path.name, western.encode())


def _rows(path: Path, text: str, separator: str) -> Grid:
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
