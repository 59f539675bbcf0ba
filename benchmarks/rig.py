"""A real `surgeline serve` on a scratch home, and a light client to load it with."""

from __future__ import annotations

import base64
import hmac
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

from ivr.site.files import example_site

SURGELINE = str(Path(sys.executable).parent / "surgeline")
TOKEN = "benchmark"


@dataclass(frozen=True)
class Rig:
    port: int
    env: dict[str, str]

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def connect(self) -> HTTPConnection:
        return HTTPConnection("127.0.0.1", self.port, timeout=15)

    def run(self, *args: str, typed: str = "") -> None:
        subprocess.run(
            [SURGELINE, *args], env=self.env, input=typed, text=True, check=True, capture_output=True
        )

    def webhook(self, connection: HTTPConnection, path: str, form: dict[str, str]) -> str:
        signed = self.url + path + "".join(name + form[name] for name in sorted(form))
        headers = {
            "X-Twilio-Signature": base64.b64encode(
                hmac.digest(TOKEN.encode(), signed.encode(), "sha1")
            ).decode(),
            "Content-Type": "application/x-www-form-urlencoded",
        }
        connection.request("POST", path, urlencode(form), headers)
        response = connection.getresponse()
        body = response.read().decode()
        if response.status >= 300 or "bypass=" in body:
            raise RuntimeError(f"{path} failed: {response.status} {body[:200]}")
        return body


@contextmanager
def serving() -> Iterator[Rig]:
    with tempfile.TemporaryDirectory() as home:
        site = example_site().replace("overflow_after_seconds = 45", "overflow_after_seconds = 86400")
        Path(home, "site.toml").write_text(site, "utf-8")
        port = _free_port()
        inherited = {name: value for name, value in os.environ.items() if not name.endswith("_URL")}
        env = inherited | {
            "SURGELINE_HOME": home,
            "HOST": "127.0.0.1",
            "PORT": str(port),
            "PUBLIC_URL": f"http://127.0.0.1:{port}",
            "TWILIO_ACCOUNT_SID": "AC" + "0" * 32,
            "TWILIO_AUTH_TOKEN": TOKEN,
            "TWILIO_API_URL": f"http://127.0.0.1:{_free_port()}",
        }
        with subprocess.Popen(
            [SURGELINE, "serve"], env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as server:
            try:
                rig = Rig(port, env)
                _await_health(rig)
                yield rig
            finally:
                server.terminate()


def percentile(values: Sequence[float], percent: int) -> float:
    return statistics.quantiles(values, n=100)[percent - 1]


def _await_health(rig: Rig) -> None:
    for _ in range(300):
        with suppress(OSError):
            connection = rig.connect()
            connection.request("GET", "/healthz")
            if connection.getresponse().status == 200:
                return
        time.sleep(0.1)
    raise RuntimeError("surgeline serve did not start")


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
