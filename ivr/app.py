"""The web application."""

from __future__ import annotations

import time
from collections.abc import Iterable
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Flask

from ivr.console.app import create_console
from ivr.console.gate import Gate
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


def create_app(settings: Settings, line: Line, console: Flask | None = None) -> Flask:
    """The voice routes, with the console and the API beside them as an application of their own.

    So no session, sign-in or template code runs on a webhook, and a fault in any of them cannot reach one.
    """
    app = Flask(__name__, static_folder=None)
    app.config.update(MAX_CONTENT_LENGTH=LARGEST_REQUEST_BYTES, MAX_FORM_MEMORY_SIZE=LARGEST_REQUEST_BYTES)
    app.register_blueprint(voice_routes(settings, line, Spool(settings.home.folder("spool"))))
    staff = Gate(console or create_console(settings, line), urlsplit(settings.public_url).path)
    voice = app.wsgi_app

    def dispatch(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        is_voice = environ.get("PATH_INFO", "").startswith(("/voice", "/audio/", "/healthz"))
        return (voice if is_voice else staff)(environ, start_response)

    app.wsgi_app = dispatch  # type: ignore[method-assign]
    return app
