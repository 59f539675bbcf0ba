"""Keep SQL up to date, and let the console know whether it can be reached."""

from __future__ import annotations

from ivr.log import queries
from ivr.log.archive import archive
from ivr.log.database import Database
from ivr.store.store import Store

_BEAT_SECONDS = 2


class Archiver:
    def __init__(self, store: Store, database: Database) -> None:
        self._store, self._database = store, database
        self._beat_at = 0.0

    def run(self) -> bool:
        """Returns whether more may be waiting."""
        more = archive(self._store.outbox, self._database)
        if self._store.clock() >= self._beat_at:
            with self._database.reading() as connection:
                queries.latest_calls(connection, 1)
            self._store.beat_for_log()
            self._beat_at = self._store.clock() + _BEAT_SECONDS
        return more
