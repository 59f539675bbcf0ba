"""Check that a webhook came from Twilio."""

from __future__ import annotations

import base64
import hmac

from twilio.request_validator import RequestValidator
from werkzeug.datastructures import MultiDict


def is_signed(url: str, form: list[tuple[str, str]], signature: str, tokens: list[str]) -> bool:
    signed = (url + "".join(map("".join, sorted(form)))).encode()
    expected = (base64.b64encode(hmac.digest(token.encode(), signed, "sha1")) for token in tokens)
    # The library also tries the address with and without its port, and is slower.
    return any(hmac.compare_digest(one, signature.encode()) for one in expected) or any(
        RequestValidator(token).validate(url, MultiDict(form), signature) for token in tokens
    )
