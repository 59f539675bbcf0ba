"""Process logs, which hold no speech and no full phone number. The call log has those."""

from __future__ import annotations

import json
import logging
import sys
import traceback
from contextvars import ContextVar
from datetime import UTC, datetime
from types import TracebackType

from ivr.phone import masked

_ExcInfo = tuple[type[BaseException], BaseException, TracebackType | None] | tuple[None, None, None]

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


def configure(log_format: str | None) -> None:
    """By default, JSON for a machine and only what matters for a terminal."""
    as_json = log_format == "json" or (log_format is None and not sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if as_json else DiscreetFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.raiseExceptions = False  # as on a full disk, where the report would fail too
    for package in ("ivr", "workers"):
        logging.getLogger(package).setLevel(logging.INFO)
    trace.setLevel(logging.INFO if as_json else logging.WARNING)
