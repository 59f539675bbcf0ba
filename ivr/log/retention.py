"""Forget calls that are past their time, unless they are under legal hold or await a follow-up."""

from __future__ import annotations

from collections.abc import Iterable

from sqlalchemy import select, update

from ivr.log import summaries, tables
from ivr.log.archive import append
from ivr.log.database import Database
from ivr.store.documents import Erasure
from ivr.store.events import Event
from ivr.store.store import Store

BLANK: dict[str, object] = {"id": None, "kind": "purged", "call_sid": None, "callback": None, "data": {}}
CALLS_PER_BATCH = 200


def purge(database: Database, store: Store, retention_days: int) -> int:
    """Purge one batch, and return how many calls it held."""
    facts, events, now = tables.call_facts.c, tables.events.c, store.clock()
    cutoff = now - retention_days * 86400
    due = select(facts.call_sid).where(facts.started < cutoff * 1000, ~facts.legal_hold, ~facts.open_matter)
    with database.writing() as connection:
        records = summaries.load(connection, connection.scalars(due.limit(CALLS_PER_BATCH)))
        if not records:
            return 0
        # First, so that no recording is left at Twilio with nothing to say that it is there.
        recordings = [record.recording for record in records.values() if record.recording]
        store.transact(
            lambda tx: [tx.put(tx.get(Erasure, sid) or Erasure(id=sid, erase_at=now)) for sid in recordings]
        )
        theirs = events.call_sid.in_(records)
        seqs = list(connection.scalars(select(events.seq).where(theirs).order_by(events.seq)))
        connection.execute(update(tables.events).where(theirs).values(BLANK))
        summaries.replace(connection, list(records.values()), [])
        append(
            connection,
            [
                Event(
                    at=now,
                    kind="purge",
                    data={"before": cutoff, "calls": len(records), "events": spans(seqs, [])},
                )
            ],
        )
    return len(records)


def spans(seqs: Iterable[int], onto: list[list[int]]) -> list[list[int]]:
    """Rising numbers as runs of first and last."""
    for seq in seqs:
        if onto and onto[-1][1] == seq - 1:
            onto[-1][1] = seq
        else:
            onto.append([seq, seq])
    return onto
