"""Callers share the write lock and the readers fairly, and a halt goes ahead of them all."""

import asyncio
import threading

import pytest

from tests.support.waiting import eventually
from trimtab_core.services.documents import applying, exporting
from trimtab_core.services.projects import projects


class Pause:
    """Keeps each call of a function from returning, as a very large request would, until it is released."""

    def __init__(self, monkeypatch, module, name):
        self.calls, self._released, real = 0, threading.Event(), getattr(module, name)

        async def paused(*arguments):
            result = await real(*arguments)
            self.calls += 1
            assert self._released.wait(60)
            return result

        monkeypatch.setattr(module, name, paused)

    def release(self):
        self._released.set()


@pytest.fixture
def pause(stack, monkeypatch):
    made = []
    yield lambda module, name: made.append(Pause(monkeypatch, module, name)) or made[-1]
    for one in made:
        one.release()


async def queued(stack, *requests):
    """Starts each write once the one before it waits for the lock."""
    # The lock's own queue would also count the core's background writers.
    tasks, waiting = [], stack.app.site.pending_writes._later_halts
    for request in requests:
        tasks.append(asyncio.create_task(request))
        await eventually(lambda: len(waiting) >= len(tasks))
    return tasks


async def latest(stack, column, count):
    rows = await stack.sql(f"SELECT {column} FROM audit_log ORDER BY short_id DESC LIMIT ?", count)
    return [row[0] for row in reversed(rows)]


def creating(client, tenant, key):
    return client.post(f"{tenant.project}/configs", {"key": key, "type": "int", "defaultValue": 1})


async def test_organisations_and_their_tokens_take_turns_at_the_write_lock(stack):
    other, colleague = await stack.other_org(), await stack.token()
    async with stack.core.database.write():
        flood = [creating(stack.admin, stack, f"flood{n}") for n in range(4)]
        stranger = creating(stack.anybody.with_token(other.admin_token), other, "stranger")
        tasks = await queued(stack, *flood, creating(colleague, stack, "colleague"), stranger)
    await asyncio.gather(*tasks)
    assert await latest(stack, "key", 6) == ["flood0", "stranger", "colleague", "flood1", "flood2", "flood3"]


async def test_slow_reads_of_one_token_leave_readers_for_others_and_for_probes(stack, pause):
    other, colleague, slow = await stack.other_org(), await stack.token(), pause(exporting, "export")
    flood = [asyncio.create_task(stack.admin.get(f"{stack.project}/export")) for _ in range(12)]
    await eventually(lambda: slow.calls + stack.core.database.readers["small"].waiting == 12)

    assert (await colleague.get(f"{stack.prod}/configs")).status == 200
    assert (await stack.anybody.with_token(other.admin_token).get(f"{other.prod}/configs")).status == 200
    assert (await stack.anybody.get("/readyz")).status == 200
    assert (await creating(stack.admin, stack, "written")).status == 201
    slow.release()
    assert {reply.status for reply in await asyncio.gather(*flood)} == {200}


async def test_a_halt_goes_ahead_of_queued_writes_and_they_do_not_end_it(stack):
    await stack.add_item("on", True, kind="flag")
    admin, flag = stack.admin, f"{stack.prod}/flags/on"
    first = (await admin.get(f"{flag}/history")).data[0]["id"]
    document = {
        "version": 1,
        "items": [{"key": "on", "kind": "flag", "type": "boolean", "defaultValue": True, "halted": False}],
    }
    async with stack.core.database.write():
        tasks = await queued(
            stack,
            admin.post(f"{flag}/resume"),
            admin.post(f"{flag}/rollback", {"historyId": first}),
            admin.post(f"{stack.project}/apply", document),
            admin.post(f"{flag}/halt"),
        )
    assert {reply.status for reply in await asyncio.gather(*tasks)} == {200}
    assert await latest(stack, "action", 4) == ["flag.halt", "flag.resume", "flag.rollback", "project.apply"]
    assert (await admin.get(flag)).data["halted"]
    assert not (await admin.post(f"{flag}/resume")).data["halted"]


async def test_a_resume_that_reaches_the_queue_while_a_halt_waits_does_not_end_the_halt(stack):
    await stack.add_item("on", True, kind="flag")
    flag = f"{stack.prod}/flags/on"
    async with stack.core.database.write():
        tasks = await queued(stack, stack.admin.post(f"{flag}/halt"), stack.admin.post(f"{flag}/resume"))
    assert {reply.status for reply in await asyncio.gather(*tasks)} == {200}
    assert (await stack.admin.get(flag)).data["halted"]


async def test_a_halt_interrupts_a_running_apply_which_then_applies_once(stack, edge, pause):
    await stack.add_item("on", True, kind="flag")
    slow = pause(applying, "apply")
    document = {"version": 1, "items": [{"key": "new", "type": "int", "defaultValue": 1}]}
    running = asyncio.create_task(stack.admin.post(f"{stack.project}/apply", document, wait="fleet"))
    await eventually(lambda: slow.calls)

    assert (await stack.admin.post(f"{stack.prod}/flags/on/halt", wait="fleet")).data["halted"]
    assert (await stack.admin.get(f"{stack.prod}/configs/new")).status == 404
    slow.release()
    assert (await running).data["summary"]["create"] == 1
    assert await latest(stack, "action", 3) == ["flag.create", "flag.halt", "project.apply"]
    assert await edge.values() == {"new": 1}


async def test_a_halt_that_changes_nothing_interrupts_nobody(stack, pause):
    await stack.add_item("on", True, kind="flag")
    await stack.admin.post(f"{stack.prod}/flags/on/halt")
    slow = pause(projects, "create")
    running = asyncio.create_task(stack.admin.post(f"{stack.org}/projects", {"name": "slow"}))
    await eventually(lambda: slow.calls)
    tasks = await queued(stack, stack.admin.post(f"{stack.prod}/flags/on/halt"))
    slow.release()
    await asyncio.gather(running, *tasks)
    assert (slow.calls, await latest(stack, "action", 2)) == (1, ["project.create", "flag.halt"])


async def test_a_used_up_rate_limit_refuses_everything_but_a_halt_of_a_live_flag(stack):
    await stack.add_item("on", True, kind="flag")
    limited, flag = await stack.token(rateLimitPerMinute=2), f"{stack.prod}/flags/on"
    assert [(await limited.get(flag)).status for _ in range(3)] == [200, 200, 429]
    assert (await limited.post(f"{flag}/halt")).data["halted"]
    for path in (f"{flag}/halt", f"{flag}/resume", f"{stack.prod}/flags/unknown/halt"):
        assert (await limited.post(path)).refusal == (429, "rate_limited")


@pytest.mark.parametrize(
    "fields", [{"scopes": ["configs:read"]}, {"requiresApproval": True}, {"keyPrefixes": ["web."]}]
)
async def test_a_token_that_may_not_halt_gets_no_way_past_its_rate_limit(stack, fields):
    await stack.add_item("on", True, kind="flag")
    limited = await stack.token(rateLimitPerMinute=1, **fields)
    assert [(await limited.post(f"{stack.prod}/flags/on/halt")).status for _ in range(2)] == [403, 429]
