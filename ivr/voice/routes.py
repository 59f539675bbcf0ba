"""The voice routes. A webhook that is not signed gets 403; any other fault rings staff."""

from __future__ import annotations

import logging
from dataclasses import replace

from flask import Blueprint, Response, request
from redis import RedisError

from flows.dialogue import Prompt
from ivr.routing.centre import Line
from ivr.settings import Settings
from ivr.store.replies import Whisper
from ivr.store.transaction import OutOfTimeError
from ivr.voice import handlers, tty
from ivr.voice.breaker import Breaker, StoreHangsError
from ivr.voice.bypass import Bypass
from ivr.voice.signature import is_signed
from ivr.voice.spool import Spool
from ivr.voice.twiml import Twiml
from ivr.voice.urls import Urls
from ivr.voice.webhook import Webhook

log = logging.getLogger(__name__)


def voice_routes(settings: Settings, line: Line, spool: Spool) -> Blueprint:
    routes = Blueprint("voice", __name__)
    urls, breaker = Urls(settings.public_url), Breaker(line.store.clock)

    @routes.post("/voice", strict_slashes=False)
    @routes.post(f"/voice/<any(fallback,{','.join(handlers.HANDLERS)}):route>")
    def webhook(route: str = "voice") -> Response:
        if not is_signed(request, settings.public_url, settings.auth_tokens):
            log.warning(
                "refused an unsigned request to %s; if it was Twilio's, check PUBLIC_URL and the token", route
            )
            return Response("The Twilio signature is missing or wrong.\n", 403, mimetype="text/plain")
        xml = respond(Webhook(route, request.args, request.form))
        return Response(status=204) if xml is None else Response(xml, mimetype="text/xml")

    def respond(hook: Webhook) -> str | None:
        site, wording = line.site, line.files.protocol.wording
        twiml = Twiml(urls, site.voices, wording.version)
        bypass = Bypass(site, wording, twiml, spool, line.store.clock(), hook)
        if hook.route == "fallback":
            cause = f"Twilio error {hook.field('ErrorCode')[:10]}".strip()
            return replace(bypass, hook=hook.that_failed(), cause=cause).respond() or twiml.whisper(
                Whisper(), {}
            )

        handler = handlers.HANDLERS[hook.route]
        if "bypass" in hook.query and hook.route not in ("voice", "status"):
            if not bypass.lap_is_over:
                return bypass.respond()
            handler = handlers.rejoin
        try:
            with breaker.attempt():
                result = line.run(lambda centre: handler(centre, hook))
            if isinstance(result, Whisper):
                return twiml.whisper(result, {"call": hook.caller.call, "turn": hook.turn})
            return twiml.reply(result) if result else None
        except (RedisError, OutOfTimeError, StoreHangsError) as error:
            log.error("call %s went round the store: %s", hook.caller.call, type(error).__name__)
            return replace(bypass, cause="Redis did not answer").respond()
        except Exception as error:
            log.exception("call %s went round a fault", hook.caller.call)
            return replace(bypass, cause=type(error).__name__).respond()

    @routes.get("/audio/tty.wav")
    def tty_announcement() -> Response:
        language = Webhook("tty", request.args, {}).language
        text = line.files.protocol.wording.text(Prompt("tty", {"centre": line.files.site.name}), language)
        return Response(tty.wav(text), mimetype="audio/wav", headers={"Cache-Control": "max-age=86400"})

    @routes.get("/healthz")
    def health() -> tuple[dict[str, bool], int]:
        try:
            with breaker.attempt():
                checks = {"redis": True, "worker": line.store.worker_is_alive()}
        except (RedisError, StoreHangsError):
            checks = {"redis": False, "worker": False}
        return checks, 200 if all(checks.values()) else 503

    return routes
