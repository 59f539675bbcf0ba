"""Process logs, which hold no speech and no full phone number. The call log has those."""

from __future__ import annotations

import json
import logging
import os
import queue
import sys
import threading
import time
import traceback
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from types import TracebackType

from ivr.reading.phone import masked

_ExcInfo = tuple[type[BaseException], BaseException, TracebackType | None] | tuple[None, None, None]

_STANDARD_ERROR = 2
_MOST_WAITING_LINES = 10_000
current_call: ContextVar[str | None] = ContextVar("call", default=None)
trace = logging.getLogger("ivr.calls")  # a line for each change to a call


class DiscreetFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s", "%Y-%m-%dT%H:%M:%S")

    def format(self, record: logging.LogRecord) -> str:
        record.exc_text = None  # another handler may have cached the full text
        return masked(super().format(record))

    def formatException(self, ei: _ExcInfo) -> str:  # noqa: N802
        # An exception's message may quote the value that caused it, and that may be a caller's words.
        kind, _, frames = ei
        return "".join(traceback.format_tb(frames)) + (
            f"{kind.__module__}.{kind.__qualname__}" if kind else ""
        )


class JsonFormatter(DiscreetFormatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "call": getattr(record, "call", None) or current_call.get(),
            "message": masked(record.getMessage()),
        }
        if record.exc_info:
            line["exception"] = masked(self.formatException(record.exc_info))
        return json.dumps(line)


class UnblockingHandler(logging.Handler):
    """Writes from a thread of its own, and drops lines rather than keep a call waiting on a stuck reader."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor, self._pid = descriptor, 0
        self._lines: queue.Queue[str] = queue.Queue()

    def emit(self, record: logging.LogRecord) -> None:
        if self._pid != os.getpid():  # a thread does not survive a fork
            self._pid, self._lines = os.getpid(), queue.Queue(_MOST_WAITING_LINES)
            threading.Thread(target=self._write, args=[self._lines], name="the log", daemon=True).start()
        try:
            self._lines.put_nowait(self.format(record))
        except Exception:
            self.handleError(record)

    def flush(self) -> None:
        deadline = time.monotonic() + 1
        while self._pid == os.getpid() and self._lines.unfinished_tasks and time.monotonic() < deadline:
            time.sleep(0.01)

    def _write(self, lines: queue.Queue[str]) -> None:
        while True:
            line = f"{lines.get()}\n".encode(errors="backslashreplace")
            with suppress(OSError):
                os.write(self._descriptor, line)
            lines.task_done()


def configure(log_format: str | None) -> None:
    """By default, JSON for a machine and only what matters for a terminal."""
    as_json = log_format == "json" or (log_format is None and not sys.stderr.isatty())
    handler = UnblockingHandler(_STANDARD_ERROR)
    handler.setFormatter(JsonFormatter() if as_json else DiscreetFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.raiseExceptions = False  # reporting a lost line would block, or fail, in the same way
    for package in ("ivr", "workers"):
        logging.getLogger(package).setLevel(logging.INFO)
    trace.setLevel(logging.INFO if as_json else logging.WARNING)
