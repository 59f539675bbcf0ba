"""The RQ queues, and running their jobs.

The timers, not RQ, remember what must be done: a job that RQ loses is leased again. So jobs are run in
plain threads, without RQ's own worker, which forks for each job and quits when Redis times out.
"""

from __future__ import annotations

from dataclasses import dataclass

from redis import Redis
from rq import Queue
from rq.exceptions import DequeueTimeout
from rq.serializers import JSONSerializer

from ivr.store.timers import CALL_LANES, LEASE_SECONDS, Lane, Lease
from workers import jobs


@dataclass(frozen=True)
class Channel:
    """An RQ queue, the timer lanes that feed it, and the threads that empty it."""

    name: str
    lanes: tuple[Lane, ...]
    threads: int
    backlog: int  # kept short enough that a job starts before its lease runs out
    paced: bool = False


CHANNELS = (
    Channel("local", (Lane.LOCAL,), threads=1, backlog=50),
    Channel("prompt", (Lane.PROMPT,), threads=4, backlog=4),
    Channel("watch", (Lane.WATCH,), threads=3, backlog=3),
    Channel("cad", (Lane.CAD,), threads=2, backlog=2),
    Channel("email", (Lane.EMAIL,), threads=1, backlog=1),
    Channel("calls", CALL_LANES, threads=4, backlog=4, paced=True),
)


class JobQueue:
    def __init__(self, channel: Channel, redis: Redis) -> None:
        self.channel, self._redis = channel, redis
        self._queue = Queue(f"surgeline-{channel.name}", connection=redis, serializer=JSONSerializer)

    def room(self) -> int:
        return self.channel.backlog - self._queue.count

    def add(self, leases: list[Lease]) -> None:
        work = [
            Queue.prepare_data(jobs.run_timer, (t.lane, t.job, t.subject, lease.until), ttl=LEASE_SECONDS * 4)
            for lease in leases
            for t in [lease.timer]
        ]
        if work:
            self._queue.enqueue_many(work)

    def run_one(self, runner: jobs.Jobs, wait_seconds: int | None = None) -> bool:
        try:
            found = Queue.dequeue_any([self._queue], wait_seconds, self._redis, serializer=JSONSerializer)
        except DequeueTimeout:
            return False
        if found is None:
            return False
        job = found[0]
        jobs.current.set(runner)
        try:
            job.perform()
        finally:
            with self._redis.pipeline() as cleanup:
                cleanup.lrem(self._queue.intermediate_queue_key, 0, job.id)
                job.delete(pipeline=cleanup, remove_from_queue=False)
                cleanup.execute()
        return True
