"""Check that the log is as it was written."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import groupby, islice
from typing import Any

from sqlalchemy import Connection, Text, func, select, type_coerce

from ivr.log import chain, queries, summaries, tables
from ivr.log.facts import facts_of
from ivr.log.record import CallRecord
from ivr.log.retention import PURGED, spans

_events = tables.events.c


class TamperedError(Exception):
    pass


@dataclass(frozen=True)
class Verified:
    events: int
    purged: int
    head: str


def verify(
    connection: Connection, known_head: str | None = None, step: Callable[[int], None] = lambda _: None
) -> Verified:
    """`connection` must see one snapshot. `known_head` is what an earlier run gave."""
    seq, previous, head_seen = 0, chain.GENESIS, known_head in (None, f"0:{chain.GENESIS}")
    purged: list[list[int]] = []
    authorised: list[list[int]] = []
    # As text, so that one damaged row is named rather than ending the reading.
    columns = [type_coerce(c, Text).label("data") if c.name == "data" else c for c in tables.events.c]
    rows = connection.execute(select(*columns).order_by(_events.seq).execution_options(yield_per=2000))
    for stored in rows.mappings():
        seq += 1
        row: dict[str, Any] = dict(stored) | {"data": _parsed(stored["data"])}
        if row["seq"] != seq:
            raise TamperedError(f"Event {seq} is missing: the next is {row['seq']}.")
        if row["kind"] == PURGED:
            purged = spans([seq], purged)
        elif chain.digest(row) != row["digest"]:
            raise TamperedError(
                f"Event {seq} ({row['kind']}, {row['at']:%Y-%m-%d %H:%M:%S} UTC) has been altered."
            )
        elif row["kind"] == "purge":
            authorised += row["data"]["events"]
        if chain.link(previous, seq, row["digest"]) != row["hash"]:
            raise TamperedError(f"Event {seq} is out of order, or it or the one before has been rewritten.")
        previous = row["hash"]
        head_seen = head_seen or known_head in (f"{seq}:{previous}", previous)
        step(1)

    if not head_seen:
        raise TamperedError(
            f"The head {known_head} is gone: the log ends at event {seq}, so its tail was cut or rewritten."
        )
    for blanked, allowed in zip(_each(purged), [*_each(sorted(authorised)), None], strict=False):
        if blanked != allowed:
            raise TamperedError(f"Event {blanked} has been blanked, and no purge accounts for it.")
    _verify_summaries(connection)
    return Verified(seq, sum(last - first + 1 for first, last in purged), f"{seq}:{previous}")


def _parsed(data: object) -> object:
    try:
        return json.loads(data) if isinstance(data, str) else data
    except ValueError:
        return None


def _each(ranges: Iterable[list[int]]) -> Iterator[int]:
    return (seq for first, last in ranges for seq in range(first, last + 1))


def _verify_summaries(connection: Connection) -> None:
    """Reports and exports read the summaries, so each must be just what its events fold to."""
    query = select(tables.events).where(_events.call_sid.is_not(None)).order_by(_events.call_sid, _events.seq)
    events = map(queries.event_of, connection.execute(query.execution_options(yield_per=2000)).mappings())
    start: CallRecord | None = None
    folded = (reduce(summaries.fold, own, start) for _, own in groupby(events, lambda event: event.call))
    count = 0
    while batch := {record.call_sid: record for record in islice(folded, 500) if record}:
        count += len(batch)
        calls, facts = tables.calls.c, tables.call_facts.c
        found = connection.execute(select(calls.call_sid, calls.record).where(calls.call_sid.in_(batch)))
        stored = {row.call_sid: row.record for row in found}
        times = {facts_of(record)["started"] for record in batch.values()}
        rows = connection.execute(select(tables.call_facts).where(facts.started.in_(times))).mappings()
        counted = {row["call_sid"]: dict(row) for row in rows}
        for sid, record in batch.items():
            if stored.get(sid) != record.model_dump(mode="json") or counted.get(sid) != facts_of(record):
                raise TamperedError(f"The summary of call {sid} is missing, or differs from its events.")
    for table in (tables.calls, tables.call_facts):
        if connection.scalar(select(func.count()).select_from(table)) != count:
            raise TamperedError(f"The table {table.name} has a call that no event records.")
