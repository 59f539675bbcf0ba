"""Back a centre up while it runs, and restore it.

A backup is a zip of plain JSON, so it moves between SQLite and PostgreSQL. Only documents and events are in
it: timers, queues and call summaries all follow from those.
"""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from sqlalchemy import insert, select

from ivr.accounts.tokens import Token
from ivr.accounts.users import User
from ivr.errors import SetupError
from ivr.home import Home
from ivr.log import chain, queries, summaries, tables
from ivr.log.archive import archive
from ivr.log.database import Database
from ivr.log.verification import TamperedError, verify
from ivr.store import keys
from ivr.store.documents import Alarm, Call, Controls, Document, Erasure, Request, Text
from ivr.store.store import Store
from ivr.store.timers import Job, Lane
from ivr.store.transaction import Transaction

FORMAT = 1
SITE_FILES = ("site.toml", "wording.toml", "examples.csv")
# Calls come before requests: one that ends in between is then in both, and never in neither.
_INDEXED: dict[type[Document], str] = {
    Call: keys.LIVE_CALLS,
    Request: keys.OPEN_REQUESTS,
    Alarm: keys.ALARMS,
    User: keys.USERS,
    Token: keys.TOKENS,
}
_TIMED: dict[type[Document], tuple[Lane, Job]] = {
    Text: (Lane.PROMPT, Job.SEND_TEXT),
    Erasure: (Lane.WATCH, Job.ERASE_RECORDING),
}
_ALL: list[type[Document]] = [Controls, *_INDEXED, *_TIMED]
_KINDS = {kind.collection: kind for kind in _ALL}
_MOST_CATCH_UP_BATCHES = 4000


def back_up(path: Path, home: Home, store: Store, database: Database) -> str:
    """Returns the head of the log in the backup."""
    documents = [{"kind": d.collection, "document": d.model_dump(mode="json")} for d in _documents(store)]
    for _ in range(_MOST_CATCH_UP_BATCHES):  # so that the log has everything that led to those documents
        if not archive(store.outbox, database):
            break
    draft = path.with_name(f"{path.name}.part")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as backup, database.snapshot() as connection:
            head = "{}:{}".format(*chain.head(connection))
            backup.writestr(
                "manifest.json", json.dumps({"format": FORMAT, "at": store.clock(), "head": head})
            )
            for name in SITE_FILES:
                # The file in force, which is not the one on disk if that has been refused.
                if source := next(
                    (p for p in (home.data / "last-good" / name, home.path / name) if p.exists()), None
                ):
                    backup.writestr(name, source.read_bytes())
            backup.writestr("documents.json", json.dumps(documents))
            rows = connection.execute(
                select(tables.events).order_by(tables.events.c.seq).execution_options(yield_per=2000)
            )
            with backup.open("events.jsonl", "w", force_zip64=True) as out:
                for row in rows.mappings():
                    out.write(json.dumps(dict(row) | {"at": row["at"].isoformat()}).encode() + b"\n")
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}. No backup was made.") from None
    finally:
        draft.unlink(missing_ok=True)
    return head


def _documents(store: Store) -> Iterator[Document]:
    for kind, index in _INDEXED.items():
        yield from store.read_all(kind, index)
    for kind, (lane, job) in _TIMED.items():
        timers: Any = store.redis.zrange(keys.timers(lane), 0, -1)
        ids = [timer.decode().partition(":")[2] for timer in timers if timer.startswith(f"{job}:".encode())]
        yield from filter(None, (store.read(kind, id) for id in ids))
    yield store.read(Controls, "centre") or Controls()


@contextmanager
def open_backup(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        backup = zipfile.ZipFile(path)
        found = json.loads(backup.read("manifest.json"))["format"]
        damaged = backup.testzip()
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}.") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError):
        raise SetupError(f"{path} is not a whole Surgeline backup. Nothing was restored.") from None
    with backup:
        if damaged or found != FORMAT:
            why = (
                f"{damaged} in it is damaged" if damaged else f"it is in format {found}, so upgrade Surgeline"
            )
            raise SetupError(f"{path}: {why}. Nothing was restored.")
        yield backup


def restore(backup: zipfile.ZipFile, home: Home, store: Store, database: Database) -> str:
    """Returns the head of the restored log. A site file that is already there is kept."""
    documents = [
        _KINDS[d["kind"]].model_validate(d["document"]) for d in json.loads(backup.read("documents.json"))
    ]
    with database.writing() as connection:
        in_use = (*_INDEXED.values(), Controls.key("centre"))
        if chain.head(connection)[0] or store.redis.exists(*in_use):
            raise SetupError(
                "This centre already has data, and nothing was restored. Restore into an empty home."
            )
        with backup.open("events.jsonl") as lines:
            while rows := [json.loads(line) for line in islice(lines, 2000)]:
                rows = [row | {"at": datetime.fromisoformat(row["at"])} for row in rows]
                connection.execute(insert(tables.events), rows)
                summaries.update(connection, [queries.event_of(row) for row in rows if row["call_sid"]])
        try:
            head = verify(connection, json.loads(backup.read("manifest.json"))["head"]).head
        except TamperedError as error:
            raise SetupError(f"The backup's log does not verify, and nothing was restored. {error}") from None
        for name in SITE_FILES:
            if (
                name in backup.namelist()
                and not (home.path / name).exists()
                and (content := backup.read(name))
            ):
                (home.path / name).write_bytes(content)
        store.transact(lambda tx: _put(tx, documents))
    return head


def _put(tx: Transaction, documents: list[Document]) -> None:
    live = {document.id for document in documents if isinstance(document, Call)}
    for document in documents:
        if isinstance(document, Request):  # or it would wait for ever on a call that the backup missed
            document.on_calls = [id for id in document.on_calls if id in live]
        tx.put(document)
    tx.log("restored")
