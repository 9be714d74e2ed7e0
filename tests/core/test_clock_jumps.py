"""The wall clock jumps and comes back, while the monotonic clock runs on."""

import pytest

from tests.support.stack import PASSWORD
from tests.support.waiting import eventually

HOUR, DAY, YEAR = 3600, 86_400, 365 * 86_400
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
