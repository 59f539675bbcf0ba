"""The web process: the application under gunicorn."""

from __future__ import annotations

import logging
import sys
import threading
from collections.abc import Callable
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication

from ivr import process_log
from ivr.app import WEBHOOK_PATIENCE_SECONDS, create_app, open_line
from ivr.console import gate
from ivr.hosting.loop import keep_doing
from ivr.model.loading import load_model
from ivr.routing.centre import Line
from ivr.settings import Settings, from_environment
from ivr.voice.spool import Spool

CALL_THREADS = 8


def run(settings: Settings, bind: str, factory: Callable[[Settings, Line], Flask] = create_app) -> None:
    process_log.configure()
    line = open_line(settings, WEBHOOK_PATIENCE_SECONDS)
    line.model = load_model(settings)
    if line.model.problem:
        logging.getLogger("ivr").warning("%s The word lists carry on.", line.model.problem)
    app = factory(settings, line)

    def drain_spool(_: object) -> None:
        # Here and not in the worker, which may be on another machine than this spool.
        spool = Spool(settings.home.folder("spool"))
        keep_doing("the spool", lambda: spool.drain(line), 0.5, threading.Event())

    options = {
        "bind": bind,
        "workers": settings.web_concurrency,
        "worker_class": "gthread",
        "threads": CALL_THREADS + sum(gate.PLACES.values()),
        "graceful_timeout": 3,
        "loglevel": "warning",
        "control_socket_disable": True,
        "post_worker_init": drain_spool,
    }
    _Gunicorn(app, options).run()


class _Gunicorn(BaseApplication):  # type: ignore[misc]
    def __init__(self, app: Flask, options: dict[str, Any]) -> None:
        self._app, self._options = app, options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        return self._app


if __name__ == "__main__":
    run(from_environment(), bind=sys.argv[1])
