"""Process logs, which hold no speech and no full phone number. The call log has those."""

from __future__ import annotations

import logging
import traceback
from types import TracebackType

from ivr.phone import masked

_ExcInfo = tuple[type[BaseException], BaseException, TracebackType | None] | tuple[None, None, None]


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


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(DiscreetFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("ivr", "workers"):
        logging.getLogger(package).setLevel(logging.INFO)
