"""The order in which waiting work runs. The scheduler's clock is faked, so each job costs exactly what it says."""

import asyncio

import pytest

from trimtab_edge.serving import scheduler as scheduling


class Jobs:
    def __init__(self):
        self.scheduler, self.now, self.order = scheduling.Scheduler(), 1.0, []

    async def run(self, tenant, seconds=0.001):
        if self.scheduler.is_busy(self.now):
            await self.scheduler.turn(tenant)
        self.now += seconds
        self.order.append(tenant)


@pytest.fixture
async def jobs(monkeypatch):
    jobs = Jobs()
    monkeypatch.setattr(scheduling, "perf_counter", lambda: jobs.now)
    return jobs


async def test_work_runs_as_it_comes_while_rounds_are_short(jobs):
    tenants = [("a",), ("a",), ("a",), ("b",)]
    await asyncio.gather(*map(jobs.run, tenants))
    assert jobs.order == tenants


async def test_a_request_that_comes_after_another_tenants_flood_passes_it(jobs):
    await asyncio.gather(*(jobs.run(("flood",)) for _ in range(500)), jobs.run(("other",)))
    assert jobs.order.index(("other",)) < 12


async def test_tenants_get_equal_time_whatever_their_requests_cost(jobs):
    await asyncio.gather(*(jobs.run(*job) for job in [(("dear",), 0.01), (("cheap",), 0.001)] * 300))
    assert 8 <= jobs.order[:110].count(("dear",)) <= 12


async def test_an_environment_gains_nothing_by_having_many_keys(jobs):
    many = [("project", "greedy", f"key-{n % 50}") for n in range(500)]
    await asyncio.gather(*map(jobs.run, many + [("project", "modest", "key")] * 100))
    assert jobs.order[:200].count(("project", "modest", "key")) >= 90


async def test_other_tasks_run_between_a_floods_requests_even_if_those_turn_dear(jobs):
    flood = asyncio.gather(*(jobs.run(("flood",), 0.00001 if n % 50 else 0.01) for n in range(1000)))
    longest = 0
    while not flood.done():
        before = jobs.now
        await asyncio.sleep(0)
        longest = max(longest, jobs.now - before)
    assert longest < 0.02


async def test_a_cancelled_waiter_holds_up_nobody(jobs):
    tasks = [asyncio.create_task(jobs.run(("a",), 0.01)) for _ in range(5)]
    await asyncio.sleep(0)
    tasks[1].cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    assert len(jobs.order) == 4
