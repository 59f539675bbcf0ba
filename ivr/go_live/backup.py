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

from sqlalchemy import Connection, insert

from ivr.accounts.tokens import Token
from ivr.accounts.users import User
from ivr.cad.delivery import Delivery
from ivr.errors import SetupError
from ivr.log import chain, queries, summaries, tables
from ivr.log.archive import archive
from ivr.log.database import Database
from ivr.log.verification import TamperedError, stored_rows, verify_chain
from ivr.settings.home import Home
from ivr.store import keys
from ivr.store.call import Call
from ivr.store.case_file import CaseFile
from ivr.store.documents import Alarm, Controls, Document, Erasure, Text
from ivr.store.resources import Resources
from ivr.store.store import Store
from ivr.store.timers import Job, Lane
from ivr.store.transaction import Transaction

FORMAT = 1
SITE_FILES = ("site.toml", "wording.toml", "examples.csv", "instructions.toml", "codes.json")
# Calls come before requests: one that ends in between is then in both, and never in neither.
_INDEXED: dict[type[Document], str] = {
    Call: keys.LIVE_CALLS,
    CaseFile: keys.OPEN_CASES,
    Delivery: keys.DELIVERIES,
    Alarm: keys.ALARMS,
    User: keys.USERS,
    Token: keys.TOKENS,
}
_TIMED: dict[type[Document], tuple[Lane, Job]] = {
    Text: (Lane.PROMPT, Job.SEND_TEXT),
    Erasure: (Lane.WATCH, Job.ERASE_RECORDING),
}
_ALL: list[type[Document]] = [Controls, Resources, *_INDEXED, *_TIMED]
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
                "manifest.json",
                json.dumps({"format": FORMAT, "at": store.clock(), "head": head, "demo": home.is_demo}),
            )
            for name in SITE_FILES:
                # The file in force, which is not the one on disk if that has been refused.
                if source := next(
                    (p for p in (home.data / "last-good" / name, home.path / name) if p.exists()), None
                ):
                    backup.writestr(name, source.read_bytes())
            backup.writestr("documents.json", json.dumps(documents))
            with backup.open("events.jsonl", "w", force_zip64=True) as out:
                for row in stored_rows(connection, tables.events, order=tables.events.c.seq):
                    out.write(json.dumps(row | {"at": row["at"].isoformat()}).encode() + b"\n")
            fault = _fault_in(connection, head)
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}. No backup was made.") from None
    finally:
        draft.unlink(missing_ok=True)
    if fault:
        raise SetupError(
            f"Wrote {path}, but its log does not verify, so it needs `restore --unverified`. {fault}"
        )
    return head


def _fault_in(connection: Connection, head: str) -> str | None:
    try:
        verify_chain(connection, head)
    except TamperedError as error:
        return str(error)
    return None


def _documents(store: Store) -> Iterator[Document]:
    for kind, index in _INDEXED.items():
        yield from store.read_all(kind, index)
    for kind, (lane, job) in _TIMED.items():
        timers: Any = store.redis.zrange(keys.timers(lane), 0, -1)
        ids = [timer.decode().partition(":")[2] for timer in timers if timer.startswith(f"{job}:".encode())]
        yield from filter(None, (store.read(kind, id) for id in ids))
    if resources := store.read(Resources, "centre"):
        yield resources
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


def restore(
    backup: zipfile.ZipFile, home: Home, store: Store, database: Database, unverified: bool = False
) -> str:
    """Returns the head of the restored log. A different site file that is already there is set aside."""
    manifest = json.loads(backup.read("manifest.json"))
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
        fault = _fault_in(connection, manifest["head"])
        if fault and not unverified:
            raise SetupError(f"The backup's log does not verify. {fault} Only --unverified will restore it.")
        for name in SITE_FILES:
            path, content = home.path / name, backup.read(name) if name in backup.namelist() else b""
            # Another file's retention or destinations must not come into force over these calls.
            if path.exists() and path.read_bytes() != content:
                path.replace(path.with_name(f"{name}.before-restore"))
            if content:
                path.write_bytes(content)
        if manifest["demo"]:  # or its callbacks could be placed for real
            home.demo_file.touch()
        store.transact(lambda tx: _put(tx, documents, fault))
    return str(manifest["head"])


def _put(tx: Transaction, documents: list[Document], fault: str | None) -> None:
    for document in documents:
        tx.put(document)
    tx.log("restored", unverified=fault)
