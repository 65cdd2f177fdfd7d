"""The cache of the app's worker pool. Jobs run in this process."""

import asyncio

import pytest

from seedrain.base.errors import InputError
from seedrain.webapp import worker_pool
from seedrain.webapp.worker_pool import Unwanted, WorkerPool


class PoolWithoutProcesses(WorkerPool):
    def __init__(self):
        super().__init__(1, niceness=0)
        self.jobs_run = 0

    def _new_worker(self):
        return None

    async def _run_on(self, n, job, seconds, too_costly):
        self.jobs_run += 1
        await asyncio.sleep(0)
        return job()

    def ask(self, key, outcome=1, is_wanted=True):
        return self.run(lambda: outcome, 1, "", key, lambda: is_wanted)


def test_tabs_that_ask_at_once_share_one_job():
    async def ask_twice(key):
        pool = PoolWithoutProcesses()
        return await asyncio.gather(pool.ask(key, 1), pool.ask(key, 2)), pool.jobs_run

    assert asyncio.run(ask_twice("same")) == ([1, 1], 1)
    assert asyncio.run(ask_twice(None)) == ([1, 2], 2)


def test_the_result_that_was_used_longest_ago_is_dropped(monkeypatch):
    monkeypatch.setattr(worker_pool, "_MAX_CACHED", 2)
    pool = PoolWithoutProcesses()
    answers = [asyncio.run(pool.ask(key, n)) for n, key in enumerate("abacab")]
    assert answers == [0, 1, 0, 3, 0, 5]


def test_a_refusal_is_cached_and_an_unwanted_job_is_not_run():
    pool = PoolWithoutProcesses()
    with pytest.raises(Unwanted):
        asyncio.run(pool.ask("a", is_wanted=False))
    for _ in range(2):
        with pytest.raises(InputError, match="bad"):
            asyncio.run(pool.ask("a", InputError("bad")))
    assert pool.jobs_run == 1
