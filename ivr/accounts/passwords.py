"""Check a password, no faster than a person would try one."""

from __future__ import annotations

import hashlib
import secrets
from functools import cache
from typing import Any

from werkzeug.security import check_password_hash

from ivr.accounts import users
from ivr.accounts.users import User
from ivr.store import keys
from ivr.store.store import Store

WINDOW_SECONDS = 300
# The tightest limit is on a name from one address, so that a stranger cannot easily lock a supervisor out.
MOST_TRIES = {"name and address": 5, "address": 30, "name": 50}


class TooManyTriesError(Exception):
    pass


def verify(store: Store, name: str, password: str, address: str) -> User | None:
    name, window = users.canonical(name), int(store.clock() // WINDOW_SECONDS)
    whos = {"name and address": f"{name}\n{address}", "address": address, "name": name}
    counters = {
        limit: keys.sign_in_tries(hashlib.sha256(f"{window}\n{limit}\n{who}".encode()).hexdigest())
        for limit, who in whos.items()
    }
    for limit, key in counters.items():
        # Counted before it is checked, so that tries sent together cannot all slip under the limit.
        counting: Any = store.redis.pipeline()
        if counting.incr(key).expire(key, WINDOW_SECONDS).execute()[0] > MOST_TRIES[limit]:
            raise TooManyTriesError

    user = store.read(User, name)
    # An unknown name takes as long as a wrong password.
    correct = check_password_hash((user and user.password_hash) or _decoy(), password)
    if user is None or user.disabled or not correct:
        store.transact(lambda tx: tx.log("sign_in_failed", user=user.id if user else None, address=address))
        return None
    for key in counters.values():
        store.redis.decr(key)
    return user


@cache
def _decoy() -> str:
    return users.hashed(secrets.token_hex())
