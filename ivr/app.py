"""The web application."""

from __future__ import annotations

import time

from flask import Flask

from ivr.routing.centre import Line
from ivr.settings import Settings
from ivr.site.files import SiteFiles
from ivr.store.store import Clock, Store
from ivr.voice.routes import voice_routes
from ivr.voice.spool import Spool

# A request to Redis may start just before this runs out and take as long again: under 2 s in all.
WEBHOOK_PATIENCE_SECONDS = 0.85
LARGEST_REQUEST_BYTES = 1_000_000


def open_line(settings: Settings, patience: float = 5, clock: Clock = time.time) -> Line:
    files = SiteFiles(settings.home, clock)
    return Line(Store(settings.store_url, patience, clock), files)


def create_app(settings: Settings, line: Line) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=LARGEST_REQUEST_BYTES, MAX_FORM_MEMORY_SIZE=LARGEST_REQUEST_BYTES)
    app.register_blueprint(voice_routes(settings, line, Spool(settings.home.folder("spool"))))
    return app
