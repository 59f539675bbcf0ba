"""Run commits. Under Sentinel, one counts only once a replica has it, so a failover cannot undo it."""

from __future__ import annotations

import hashlib
from typing import Any

from redis import Redis, RedisError
from redis.exceptions import NoScriptError
from redis.exceptions import TimeoutError as RedisTimeoutError
from redis.sentinel import SentinelConnectionPool

from ivr.store.transaction import COMMIT

_SHA = hashlib.sha1(COMMIT.encode()).hexdigest()
_REPLICA_PATIENCE_MS = 500


class Writer:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._pool: Any = redis.connection_pool
        self.replicated = isinstance(self._pool, SentinelConnectionPool)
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
            requests.execute_command("WAIT", int(not self.alone), _REPLICA_PATIENCE_MS).execute_command(
                "ROLE"
            )
        replies = requests.execute(raise_on_error=False)
        outcomes, confirmation = replies[: len(commits)], replies[len(commits) :]
        if all(isinstance(outcome, NoScriptError) for outcome in outcomes):
            self._redis.script_load(COMMIT)
            return self._evaluate(commits)
        if self.replicated and not self._is_safe(*confirmation):
            raise RedisTimeoutError("no replica confirmed the write")
        return [outcome if isinstance(outcome, RedisError) else bool(outcome) for outcome in outcomes]

    def _is_safe(self, copies: Any, role: Any) -> bool:
        was_alone, self.alone = self.alone, False
        if not isinstance(role, list) or role[0] != b"master":
            return False
        if role[2]:
            return was_alone or copies > 0
        # The last server standing is better than none. But if the Sentinels can see a replica that this
        # one cannot, they may be promoting it.
        sentinels, name = self._pool.sentinel_manager, self._pool.service_name
        self.alone = sentinels.discover_master(
            name
        ) == self._pool.master_address and not sentinels.discover_slaves(name)
        return self.alone
