"""`surgeline levels` and `surgeline ems`."""

from __future__ import annotations

import csv
import re
from pathlib import Path

import click

from flows.ems.levels import Clocks
from ivr.centre.levels import typed_figures
from ivr.cli.access import FILE, date_order, find_site, open_database, utf8_stdout
from ivr.errors import RefusedActionError
from ivr.log import export as formats
from ivr.reading.spreadsheet import read_table, refuse
from ivr.reading.times import TIME_COLUMNS, read_times

_COLUMNS = {
    **TIME_COLUMNS,
    "units_total": ("units_total", "units_in_service"),
    "units_committed": ("units_committed",),
    "pending": ("pending", "pending_incidents"),
    "largest_incident": ("largest_incident", "stations"),
}


@click.group()
def levels() -> None:
    """Work with resource levels."""


@levels.command()
@click.argument("file", type=FILE)
@date_order
def replay(file: Path, day_first: bool | None) -> None:
    """Print the level for each row of time,units_total,units_committed,pending."""
    required = ("time", "units_total", "units_committed", "pending")
    rows = read_table(file, _COLUMNS, required, only_figures=True)
    times = read_times(file, rows, day_first)
    clocks, problems, results = None, [], []
    for (number, cells), time, before in zip(rows, times, [*times[:1], *times], strict=False):
        if time < before:
            problems.append(f"row {number} is earlier than the row above it. Sort the rows by time.")
        try:
            counts = {name: _whole(text) for name, text in cells.items()}
            clocks = Clocks.after(clocks, typed_figures(counts), time.timestamp())
        except RefusedActionError as error:
            problems.append(f"row {number}: {error}")
            continue
        level = clocks.level(time.timestamp())
        results.append(
            [*(formats.cell(cells[name]) for name in _COLUMNS if name in cells), level.number, level.reason]
        )
    refuse(file, problems or ["there are no readings in it."] * (not rows))
    heading = [*(name for name in _COLUMNS if name in rows[0][1]), "level", "reason"]
    csv.writer(utf8_stdout(), lineterminator="\n").writerows([heading, *results])


def _whole(text: str) -> str:
    """59.0 and 5.9E+01 are how some programs write 59."""
    if re.fullmatch(r"\d+([.,]0{1,2}|(\.\d+)?[eE]\+?\d\d?)?", text):
        return f"{float(text.replace(',', '.')):g}"
    return text


@click.group()
def ems() -> None:
    """Report on requests for an ambulance."""


@ems.command()
@click.option(
    "--stage", type=click.IntRange(2, 3), required=True, help="2 is the minimal data set, and 3 the run log."
)
@click.option("--month", metavar="YYYY-MM", default="", help="By default, this one.")
@click.option("--from", "first", metavar="DAY", default="")
@click.option("--to", "last", metavar="DAY", default="")
def export(stage: int, month: str, first: str, last: str) -> None:
    """Write North Dakota's reduced data set to standard output, as CSV."""
    import time

    from ivr.review.data_set import data_set
    from ivr.review.period import period_of

    period = period_of(find_site(), time.time(), month, first, last)
    with open_database() as database, database.reading() as connection:
        formats.write_rows(data_set(connection, find_site(), period, stage), utf8_stdout())
