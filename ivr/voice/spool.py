"""Notes on calls that went round the store, kept on disk until it can take them."""

from __future__ import annotations

import fcntl
import logging
import os
import time
from functools import partial
from pathlib import Path

from redis import RedisError

from ivr.routing import recovery
from ivr.routing.centre import Line
from ivr.routing.recovery import Note
from ivr.store.transaction import OutOfTimeError

log = logging.getLogger(__name__)


class Spool:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def add(self, note: Note) -> None:
        path = self._folder / f"{time.time_ns()}-{note.id}.json"
        try:
            with (draft := path.with_suffix(".draft")).open("w", encoding="utf-8") as file:
                file.write(note.model_dump_json())
                file.flush()
                os.fsync(file.fileno())
            draft.rename(path)
        except OSError as error:  # the caller comes before the record
            log.error(
                "call %s was %s, and could not be noted: %s", note.caller.call, note.kind, error.strerror
            )

    def drain(self, line: Line) -> None:
        """Apply the notes in order, stopping if the store is still out of reach."""
        if not any(self._folder.glob("*.json")):
            return
        with (self._folder / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            for path in sorted(self._folder.glob("*.json")):
                try:
                    line.run(partial(recovery.apply, note=Note.model_validate_json(path.read_bytes())))
                except (RedisError, OutOfTimeError):
                    return
                except Exception:
                    log.exception("%s could not be applied, and is set aside", path.name)
                    path.rename(path.with_suffix(".refused"))
                else:
                    path.unlink()
