"""The wall clock jumps and comes back, while the monotonic clock runs on."""

import pytest

from tests.support.faketime import DAY, HOUR, YEAR
from tests.support.stack import PASSWORD
from tests.support.waiting import eventually
from trimtab_edge.rules.coercion import as_timestamp

each_jump = pytest.mark.parametrize("jump", [HOUR, YEAR, -HOUR, -YEAR])


@each_jump
async def test_a_tokens_limit_lasts_one_minute_whatever_the_clock_does(stack, jump):
    limited = await stack.token(rateLimitPerMinute=1)
    stack.clock.jump(jump)
    assert (await limited.get("/api/me")).status == 200
    stack.clock.jump(-jump)
    refused = await limited.get("/api/me")
    assert refused.status == 429
    assert 0 < int(refused.headers["X-RateLimit-Reset"]) - stack.clock() <= int(refused.headers["Retry-After"]) <= 60
    stack.clock.advance(60)
    assert (await limited.get("/api/me")).status == 200


@each_jump
async def test_wrong_passwords_lock_a_member_out_for_five_minutes_whatever_the_clock_does(stack, jump):
    async def log_in(password):
        return (await stack.anybody.post("/api/login", {"email": "viewer@example.com", "password": password})).status

    await stack.member("viewer")
    stack.clock.advance(300)
    stack.clock.jump(jump)
    assert [await log_in("a wrong guess") for _ in range(5)] == [401] * 5
    stack.clock.jump(-jump)
    assert await log_in(PASSWORD) == 429
    stack.clock.advance(300)
    assert await log_in(PASSWORD) == 200


@each_jump
async def test_a_client_key_can_write_during_and_after_a_jump(stack, edge, jump):
    for step in (0, jump, -jump):
        stack.clock.jump(step)
        assert (await edge.app.post("/api/v1/track", {"distinct_id": "u1", "event_name": "opened"})).status < 300


@each_jump
async def test_segments_are_swept_again_when_the_clock_jumps_and_when_it_returns(stack, jump):
    async def swept_just_now():
        finished = await stack.sql("SELECT finished_at FROM sweeps")
        return finished and all(abs(stack.clock() - at) < 60 for (at,) in finished)

    await stack.add_segment("pro", ("plan", "eq", "pro"))
    for step in (0, jump, -jump):
        stack.clock.jump(step)
        await eventually(swept_just_now)


async def run_often(stack):
    await stack.restart(segment_interval=0.05, allow_private_webhooks=True)


async def expiry_runs(stack):
    """Returns once the expiry job has run, which it shows by removing a row that is too old for any clock."""
    async with stack.core.database.write() as tx:
        await tx.run("INSERT INTO events (env, hash, name, at, properties) VALUES (1, 0, 'ancient', 0, '{}')")

    async def removed():
        return not await stack.sql("SELECT 1 FROM events WHERE name = 'ancient'")

    await eventually(removed)


async def track(edge, user="u1"):
    assert (await edge.app.post("/api/v1/track", {"distinct_id": user, "event_name": "opened"})).status < 300


async def count(stack, table):
    return (await stack.sql(f"SELECT count(*) FROM {table}"))[0][0]


async def propose(stack):
    gated = await stack.token(requiresApproval=True)
    return (await gated.put(f"{stack.prod}/configs/limit/state", {"defaultValue": 3})).headers["Location"]


async def write_what_expires(stack, edge, receiver):
    """Gives a check that all of it is still there."""
    await stack.admin.post(f"{stack.org}/webhooks", {"url": receiver.url, "events": ["item.created"]})
    once = stack.admin.with_headers({"Idempotency-Key": "first"})
    item = {"key": "limit", "type": "int", "defaultValue": 1}
    made = await once.post(f"{stack.project}/configs", item)
    viewer, proposal = await stack.member("viewer"), await propose(stack)
    await track(edge)
    await eventually(lambda: count(stack, "usage_runs"))

    async def check():
        assert [await count(stack, table) for table in ("events", "deliveries")] == [1, 1]
        assert (await once.post(f"{stack.project}/configs", item)).data == made.data
        assert (await viewer.get("/api/me")).status == 200
        assert (await stack.admin.get(proposal)).data["status"] == "pending"

    return check


@each_jump
@pytest.mark.parametrize("restarts", [False, True])
async def test_a_jump_and_its_return_delete_nothing(stack, edge, receiver, jump, restarts):
    await run_often(stack)
    all_is_there = await write_what_expires(stack, edge, receiver)
    for step in (jump, -jump):
        stack.clock.jump(step)
        if restarts:
            await run_often(stack)
        await expiry_runs(stack)
        assert await count(stack, "usage_runs")
    await all_is_there()


async def test_what_is_written_while_the_clock_is_a_year_behind_outlasts_its_return(stack, edge, receiver):
    await run_often(stack)
    stack.clock.jump(-YEAR)
    all_is_there = await write_what_expires(stack, edge, receiver)
    session = (await edge.app.post("/client/auth/anonymous")).data["session_token"]
    stack.clock.jump(YEAR)
    await expiry_runs(stack)
    await all_is_there()
    assert (await edge.app.with_token(session).get("/client/config")).status == 200


async def test_what_is_written_while_the_clock_is_a_year_ahead_lasts_no_longer_than_usual(stack, edge):
    await run_often(stack)
    await stack.add_item("limit", 1)
    await stack.add_segment("active", ("last_seen_at", "within", "7d"))
    stack.clock.jump(YEAR)
    viewer, proposal = await stack.member("viewer"), await propose(stack)
    await track(edge)
    stack.clock.jump(-YEAR)

    async def corrected():
        dates = await stack.sql(
            "SELECT at FROM events UNION SELECT last_at FROM event_totals UNION SELECT last_seen_at FROM profiles"
        )
        return max(dates)[0] <= stack.clock()

    await eventually(corrected)
    assert (await viewer.get("/api/me")).status == 200
    assert as_timestamp((await stack.admin.get(proposal)).data["expiresAt"]) <= stack.clock() + 7 * DAY
    stack.clock.advance(7 * DAY + 1)
    assert (await viewer.get("/api/me")).status == 401


async def test_a_core_that_was_stopped_for_months_removes_old_events_after_a_day_of_running(stack, edge):
    await track(edge)
    await stack.stop_core()
    stack.clock.advance(100 * DAY)
    for expected in (1, 1, 0):
        await run_often(stack)
        await expiry_runs(stack)
        assert await count(stack, "events") == expected
        stack.clock.advance(13 * HOUR)


async def test_a_jump_during_the_day_after_a_stop_gets_a_day_of_its_own(stack, edge):
    await track(edge)
    await stack.stop_core()
    stack.clock.advance(30 * DAY)
    await run_often(stack)
    stack.clock.advance(23 * HOUR)
    stack.clock.jump(YEAR)
    await expiry_runs(stack)
    stack.clock.advance(2 * HOUR)
    await expiry_runs(stack)
    assert await count(stack, "events") == 1


@each_jump
async def test_a_webhook_that_fails_during_a_jump_is_delivered_after_it(stack, receiver, jump):
    async def deliveries():
        return (await stack.admin.get(f"{stack.org}/webhooks/{hook['id']}/deliveries")).data

    async def has(status, attempts):
        return any(d["status"] == status and d["attempts"] >= attempts for d in await deliveries())

    await run_often(stack)
    receiver.status = 500
    hook = (await stack.admin.post(f"{stack.org}/webhooks", {"url": receiver.url})).data
    await stack.admin.post(f"{stack.org}/webhooks/{hook['id']}/ping")
    await eventually(lambda: has("pending", 1))
    stack.clock.jump(jump)
    stack.clock.advance(2)
    await eventually(lambda: has("pending", 2))
    receiver.status = 204
    stack.clock.jump(-jump)
    stack.clock.advance(8)
    await eventually(lambda: has("delivered", 3))


async def test_an_item_deleted_during_a_jump_leaves_no_pending_proposal(stack):
    await stack.add_item("limit", 1)
    proposal = await propose(stack)
    stack.clock.jump(YEAR)
    await stack.admin.delete(f"{stack.project}/configs/limit")
    stack.clock.jump(-YEAR)
    assert (await stack.admin.get(proposal)).data["status"] == "cancelled"


async def test_an_edge_whose_clock_is_a_year_behind_has_each_handshake_counted_once(stack, edge):
    await run_often(stack)
    edge.node.clock = lambda: stack.clock() - YEAR
    for _ in range(2):
        await edge.modules()
        await eventually(lambda: edge.node.meter.settled)
        await expiry_runs(stack)
    assert await stack.sql("SELECT total FROM usage_days") == [(2,)]

    await edge.stop()
    stack.clock.advance(71 * DAY)
    await expiry_runs(stack)
    assert await count(stack, "usage_runs") == 0
