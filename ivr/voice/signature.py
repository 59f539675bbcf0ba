"""Check that a webhook came from Twilio."""

from __future__ import annotations

from flask import Request
from twilio.request_validator import RequestValidator, compare


def is_signed(request: Request, public_url: str, tokens: list[str]) -> bool:
    signature = request.headers.get("X-Twilio-Signature", "")
    # Twilio signs the address that it asked for. A proxy changes the host and scheme, and Flask's
    # request.url decodes the query, so the address is rebuilt from the public one and the raw bytes.
    query = request.query_string.decode("utf-8", "replace")
    url = public_url + request.path + (f"?{query}" if query else "")
    validators = [RequestValidator(token) for token in tokens]
    # `validate` also tries the address with and without its port, which doubles the work.
    exact = (compare(validator.compute_signature(url, request.form), signature) for validator in validators)
    return any(exact) or any(validator.validate(url, request.form, signature) for validator in validators)
