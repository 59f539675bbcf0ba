"""Move events from the Redis stream into SQL, exactly once.

An event leaves the stream only after SQL has committed it, so a crash between the two repeats it; its
id is unique in SQL, so the repeat is passed over.
"""

from __future__ import annotations

import logging

from sqlalchemy import Connection, bindparam, insert, select, update

from ivr.log import tables
from ivr.log.database import Database
from ivr.log.record import CallRecord, moment
from ivr.store.events import Event, Outbox

log = logging.getLogger(__name__)
COMMITS_PER_BATCH = 250


def archive(outbox: Outbox, database: Database) -> bool:
    """Archive one batch. Returns whether more may be waiting."""
    entries, events = outbox.oldest(COMMITS_PER_BATCH)
    if not entries:
        return False
    with database.writing() as connection:
        ids = [event.id for event in events]
        known = set(connection.scalars(select(tables.events.c.id).where(tables.events.c.id.in_(ids))))
        append(connection, [event for event in events if event.id not in known])
    outbox.discard(entries)
    return len(entries) == COMMITS_PER_BATCH


def append(connection: Connection, events: list[Event]) -> None:
    """Add events inside a `Database.writing` transaction."""
    if not events:
        return
    rows = [
        {
            "id": e.id,
            "at": moment(e.at),
            "kind": e.kind,
            "call_sid": e.call,
            "callback": e.callback,
            "data": e.data,
        }
        for e in events
    ]
    connection.execute(insert(tables.events), rows)
    _summarise(connection, events)


def _summarise(connection: Connection, events: list[Event]) -> None:
    calls = tables.calls
    sids = {event.call for event in events if event.call}
    stored = connection.execute(select(calls.c.call_sid, calls.c.record).where(calls.c.call_sid.in_(sids)))
    records = {sid: CallRecord.model_validate(record) for sid, record in stored}
    existing = set(records)
    for event in events:
        if event.call:
            record = records.setdefault(
                event.call, CallRecord(call_sid=event.call, started_at=moment(event.at))
            )
            try:
                record.apply(event)
            except Exception:  # the event itself is stored, and one odd one must not hold up the rest
                log.exception("event %s could not be added to its call's summary", event.id)

    rows = [
        {"sid": sid, "started_at": r.started_at, "number": r.number, "record": r.model_dump(mode="json")}
        for sid, r in records.items()
    ]
    if new := [row for row in rows if row["sid"] not in existing]:
        connection.execute(insert(calls).values(call_sid=bindparam("sid")), new)
    if changed := [row for row in rows if row["sid"] in existing]:
        connection.execute(update(calls).where(calls.c.call_sid == bindparam("sid")), changed)
