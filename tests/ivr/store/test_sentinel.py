"""Real Redis servers under real Sentinels."""

import itertools
import uuid
from contextlib import closing, suppress

import pytest
from redis import RedisError

from ivr.errors import SetupError
from ivr.settings import from_environment
from ivr.store.documents import Text
from ivr.store.store import Store
from tests.servers import eventually


def stored(store, id):
    def write(tx):
        tx.get(Text, id)
        return tx.put(Text(id=id, to="", body=uuid.uuid4().hex, send_at=1))

    with suppress(RedisError):
        return store.transact(write)


def test_a_write_counts_only_on_a_replica_and_outlives_the_primary(sentinels):
    with closing(Store(sentinels.url)) as store:
        old = sentinels.primary
        replicas = [server for server in sentinels.servers if server is not old]
        for replica in replicas:
            replica.freeze()
        assert not stored(store, "unconfirmed")
        for replica in replicas:
            replica.thaw()
        eventually(lambda: stored(store, "confirmed"))

        old.kill()
        sentinels.sentinels[0].kill()

        eventually(lambda: stored(store, "afterwards"), 90)
        assert store.read(Text, "confirmed")


def test_with_most_sentinels_dead_a_write_that_every_replica_has_still_counts(sentinels):
    for sentinel in sentinels.sentinels[:2]:
        sentinel.kill()

    with closing(Store(sentinels.url)) as store:
        eventually(lambda: stored(store, "copied"))


def test_the_last_server_standing_is_used_once_the_sentinels_see_no_other(sentinels):
    with closing(Store(sentinels.url)) as store:
        primary = sentinels.primary
        primary.ask("CONFIG SET", "min-replicas-to-write", 0)
        for server in sentinels.servers:
            if server is not primary:
                server.kill()

        eventually(lambda: stored(store, "alone"))

        assert store.writer.alone


@pytest.mark.parametrize(
    "url", ["redis+sentinel://one:26379", "redis+sentinel://one:x/name", "redis+sentinel://one/name?x=1"]
)
def test_a_bad_address_is_refused_with_an_example(monkeypatch, url):
    monkeypatch.setenv("REDIS_URL", url)

    with pytest.raises(SetupError, match="REDIS_URL: write it like"):
        from_environment()


def test_a_primary_that_is_being_replaced_confirms_nothing_that_the_new_one_lacks(sentinels):
    with closing(Store(sentinels.url)) as store:
        old, confirmed, ids = sentinels.primary, [], map(str, itertools.count())

        def write_until_replaced():
            confirmed.extend(filter(None, [stored(store, next(ids))]))
            return old.ask("ROLE")[0] == b"slave"

        eventually(lambda: stored(store, "first"))
        # The old primary stays up throughout, and at first keeps its other replica.
        eventually(lambda: start_failover(sentinels))
        with suppress(RedisError):  # being demoted cuts its connections
            eventually(write_until_replaced, 90)
        eventually(lambda: stored(store, "last"))

        assert sentinels.primary is not old
        assert [text.id for text in confirmed if not store.read(Text, text.id)] == []


def start_failover(sentinels):
    with suppress(RedisError):  # until it has heard from the replicas
        return sentinels.sentinels[0].ask("SENTINEL FAILOVER", "surgeline")
