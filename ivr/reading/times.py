"""A column of times, in any usual spelling."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from dateutil import parser

from ivr.errors import SetupError
from ivr.reading.spreadsheet import refuse

TIME_COLUMNS = {
    "date": ("date", "call_date"),
    "time": (
        "time",
        "timestamp",
        "time_stamp",
        "date_time",
        "datetime",
        "call_time",
        "received",
        "started_at",
    ),
}
_NO_DATE = datetime(1904, 1, 1, tzinfo=UTC)
_HALF_A_DAY = timedelta(hours=12)
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_NUMERIC_DATE = re.compile(r"(?<![\d:./-])(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d{2})\b")
# What Access and SQL Server put before a time that has no date.
_PLACEHOLDER_DATE = re.compile(r"^(1899-12-3[01]|12/3[01]/1899|1900-01-01|0?1/0?1/1900)[T ]")
_HAS_CLOCK = re.compile(r"\d:\d\d|\d\s*[ap]\.?m|\dT\d{4}|^\d{12}(\d\d)?$", re.IGNORECASE)
_ZONES = {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONES |= {"AKST": -9, "AKDT": -8, "HST": -10}


def read_times(
    path: Path, rows: Sequence[tuple[int, Mapping[str, str]]], day_first: bool | None = None
) -> list[datetime]:
    """Times with no zone are read as they stand, in UTC. Times with no date run on past midnight."""
    cells = [(number, _joined(row.get("date", ""), row.get("time", ""))) for number, row in rows]
    dates = [(int(found[1]), int(found[2])) for _, text in cells if (found := _NUMERIC_DATE.search(text))]
    if day_first is None:
        day_first = any(first > 12 for first, _ in dates)
        # With one date throughout, either reading gives the same intervals.
        if len(set(dates)) > 1 and all(first <= 12 and second <= 12 for first, second in dates):
            raise SetupError(
                f"{path.name}: a date such as {dates[0][0]}/{dates[0][1]} could have the day or the month "
                "first. Add --day-first or --month-first."
            )
    times = [_read(text, day_first) for _, text in cells]
    refuse(
        path,
        [
            f'row {number}: "{text[:40]}" is not a time. Write it like 2026-03-31 14:30.'
            for (number, text), found in zip(cells, times, strict=True)
            if found is None
        ],
    )
    read = [time for time in times if time]
    undated = [time.date() == _NO_DATE.date() for time in read]
    if any(undated) and not all(undated):
        raise SetupError(
            f"{path.name}: row {cells[undated.index(True)][0]} has no date, and others have. Add it."
        )
    if not any(undated):
        return read
    days, steps = [0], [after - before for before, after in pairwise(read)]
    newest_first = sum(step < timedelta() for step in steps) > sum(step > timedelta() for step in steps) + 1
    for step in steps:
        days.append(days[-1] + (-(step > _HALF_A_DAY) if newest_first else step < -_HALF_A_DAY))
    return [time + timedelta(days=day) for time, day in zip(read, days, strict=True)]


def _joined(day: str, time: str) -> str:
    """A date column counts only where the time has no date of its own. Excel gives dates a midnight."""
    time = _PLACEHOLDER_DATE.sub("", time)
    if day and re.fullmatch(r"\d{1,6}", time):  # military time, perhaps without its leading zeros
        time = time.zfill(4 if len(time) <= 4 else 6)
    elif day and time and not re.match(r"\d\d?\s*([:.]\d\d(?![.]\d{4})|[ap]\.?m)", time, re.IGNORECASE):
        day = ""
    text = f"{day.removesuffix('T00:00:00') if time else day} {time}".strip()
    # Spellings that dateutil does not know: 03.52.32, 02/24/2016 0352 and 24Feb2016:03:52.
    text = re.sub(r"(?<=\d) (\d\d)\.(\d\d)(?:\.(\d\d))?(?=$| )", _clock, text)
    text = re.sub(r"(?<=[/.-]\d\d) (\d\d)(\d\d)(\d\d)?$|(?<=[/.-]\d{4}) (\d\d)(\d\d)(\d\d)?$", _clock, text)
    return re.sub(r"^(\d\d[A-Za-z]{3}\d{4}):", r"\1 ", text)


def _clock(found: re.Match[str]) -> str:
    return " " + ":".join(filter(None, found.groups()))


def _read(text: str, day_first: bool) -> datetime | None:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # Excel's count of days
        return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86400))
    if re.fullmatch(r"\d{10}(\.\d+)?|\d{13}", text):
        return datetime.fromtimestamp(float(text) / (1000 if len(text) == 13 and text.isdigit() else 1), UTC)
    numeric = _NUMERIC_DATE.search(text)
    if not _HAS_CLOCK.search(text) or (numeric and int(numeric[2 if day_first else 1]) > 12):
        return None
    try:  # dateutil reads "UTC-5" as POSIX does, as five hours ahead
        with warnings.catch_warnings(action="error"):  # an unknown zone is only a warning
            zones = {name: hours * 3600 for name, hours in _ZONES.items()}
            return parser.parse(
                re.sub(r"(?:UTC|GMT)(?=[+-])", "", text),
                default=_NO_DATE,
                dayfirst=day_first and bool(numeric),
                tzinfos=zones,
            )
    except (ValueError, OverflowError, Warning):
        return None
