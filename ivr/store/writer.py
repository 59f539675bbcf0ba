"""Run commits. Under Sentinel, one counts only when every replica that could be promoted has it."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from typing import Any

from redis import Redis, RedisError
from redis.exceptions import NoScriptError
from redis.exceptions import TimeoutError as RedisTimeoutError
from redis.sentinel import SentinelConnectionPool

from ivr.store import keys
from ivr.store.transaction import COMMIT

_SHA = hashlib.sha1(COMMIT.encode()).hexdigest()
_REPLICA_PATIENCE_MS = 400


class Writer:
    """One thread at a time. A write that it cannot vouch for raises, though it may have been made."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._pool: Any = redis.connection_pool
        self.replicated = isinstance(self._pool, SentinelConnectionPool)
        self._replicas: int | None = None  # all that the Sentinels know of, up or down
        self._awaited = 0
        self.alone = False  # the primary has no replica left

    def send(self, commits: list[bytes]) -> list[bool | RedisError]:
        results: list[bool | RedisError] = []
        try:
            results = self._evaluate(commits)
        finally:
            if self.replicated and not any(isinstance(result, bool) for result in results):
                # It may have been replaced as primary. New connections ask the Sentinels again.
                self._pool.disconnect(inuse_connections=False)
        return results

    def _evaluate(self, commits: list[bytes]) -> list[bool | RedisError]:
        requests: Any = self._redis.pipeline(transaction=False)
        for commit in commits:
            requests.evalsha(_SHA, 0, commit)
        if self.replicated:
            requests.wait(self._awaited, _REPLICA_PATIENCE_MS)
        before = self._pool.master_address if self.replicated else None
        replies = requests.execute(raise_on_error=False)
        outcomes = replies[: len(commits)]
        if all(isinstance(outcome, NoScriptError) for outcome in outcomes):
            self._redis.script_load(COMMIT)
            return self._evaluate(commits)
        results = [outcome if isinstance(outcome, RedisError) else bool(outcome) for outcome in outcomes]
        if (
            self.replicated
            and True in results
            and not self._is_safe(replies[-1], before or self._pool.master_address)
        ):
            raise RedisTimeoutError("the replicas did not confirm the write")
        return results

    def _is_safe(self, copies: int | RedisError, address: tuple[str, int]) -> bool:
        if isinstance(copies, RedisError):
            return False
        if self._replicas and copies >= self._replicas:
            self._awaited, self.alone = copies, False
            return True
        # One is missing. It may be down, or it may be the one that is being promoted in this one's place.
        awaited = self._awaited
        if not self._ask_sentinels(address):
            return False
        if copies < self._awaited and awaited < self._awaited:  # it did not wait for them all
            again: Any = self._redis.pipeline(transaction=False)
            again.set(keys.PROBE, 1, ex=10).wait(self._awaited, _REPLICA_PATIENCE_MS)
            return again.execute()[-1] >= self._awaited and self._pool.master_address == address
        return copies >= self._awaited

    def _ask_sentinels(self, address: tuple[str, int]) -> bool:
        """Whether most answer, and none is replacing this primary. Also learns how many replicas are up."""
        sentinels, name = self._pool.sentinel_manager.sentinels, self._pool.service_name
        views = []
        for sentinel in sentinels:
            with suppress(RedisError):
                primary, replicas = (
                    sentinel.pipeline(transaction=False).sentinel_master(name).sentinel_slaves(name).execute()
                )
                if (primary["ip"], primary["port"]) != address or "failover_in_progress" in primary["flags"]:
                    return False
                views.append(replicas)
        if len(views) <= len(sentinels) // 2:
            return False
        up = [[replica for replica in view if replica["flags"] == "slave"] for view in views]
        in_step = min(sum(replica["master-link-status"] == "ok" for replica in view) for view in up)
        # The last server standing is better than none, so with no replica up it waits for none.
        self._replicas, self.alone = max(map(len, views)), not any(up)
        self._awaited = 0 if self.alone else max(1, in_step)
        return True
