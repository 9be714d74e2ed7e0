"""Transactions that are interrupted, cancelled, or need more than their lane allows."""

import asyncio
import threading

import pytest

from tests.support.waiting import eventually
from trimtab_core.store.database import Database
from trimtab_core.store.fair_queue import FairQueue, Party
from trimtab_core.store.transactions import Interrupted, OverAllowance

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n"


@pytest.fixture
async def database(tmp_path):
    async with Database.open(tmp_path / "db") as opened:
        async with opened.write() as tx:
            await tx.run("CREATE TABLE t (name TEXT)")
        yield opened


async def names(database):
    async with database.read() as tx:
        return [name for (name,) in await tx.run("SELECT name FROM t")]


async def slow_write(database, started):
    async def work(tx):
        await tx.run("INSERT INTO t VALUES ('slow')")
        started.set()
        await tx.run(ENDLESS)

    async with database.write(interruptible=True) as tx:
        await tx.off_loop(work(tx))


@pytest.mark.parametrize("cancelled", [False, True])
async def test_a_write_that_is_stopped_in_the_middle_of_a_statement_leaves_nothing(database, cancelled):
    started = threading.Event()
    slow = asyncio.create_task(slow_write(database, started))
    await eventually(started.is_set)
    if cancelled:
        slow.cancel()
    async with database.write(urgent=not cancelled) as tx:
        await tx.run("INSERT INTO t VALUES ('next')")
    with pytest.raises(asyncio.CancelledError if cancelled else Interrupted):
        await slow
    assert await names(database) == ["next"]


@pytest.mark.parametrize("statement", [ENDLESS, "SELECT zeroblob(3000000)"])
async def test_much_work_or_many_bytes_end_a_read_in_the_small_lane(database, statement):
    with pytest.raises(OverAllowance):
        async with database.read(lane="small") as tx:
            await tx.run(statement)
    assert await names(database) == []


async def test_a_waiter_that_is_cancelled_loses_no_slot():
    queue, served = FairQueue(1), []

    async def take(name):
        async with queue.turn(Party(name)):
            served.append(name)

    async with queue.turn(Party()):
        waiters = [asyncio.create_task(take(name)) for name in "abc"]
        await eventually(lambda: queue.waiting == 3)
        waiters[0].cancel()
    waiters[1].cancel()  # It has just been given the slot.
    await waiters[2]
    assert served == ["c"]
