import asyncio
from concurrent.futures import ThreadPoolExecutor

from tests.edge.client.conftest import FREE, PRO
from tests.support.waiting import eventually, wait_for


def limit(client, user):
    return client.for_user(user).config.get("limit")


def test_each_user_gets_their_own_values_and_is_asked_for_once(relay, connect):
    client = connect()
    assert [limit(client, user) for user in (PRO, FREE, PRO, FREE)] == [100, 10, 100, 10]
    assert relay.statuses("distinct_id") == [200, 200]
    assert client.config.get("limit") == 10


def test_after_the_ttl_a_user_is_revalidated_and_values_handed_out_stay(project, relay, connect):
    client = connect(ttl_seconds=0.02)
    earlier = client.for_user(FREE)
    wait_for(lambda: limit(client, FREE) == 10 and 304 in relay.statuses("free-1"))
    project.set("limit", 20)
    wait_for(lambda: limit(client, FREE) == 20)
    assert earlier.config.get("limit") == 10


def test_past_max_users_the_least_recent_is_forgotten(relay, connect):
    client = connect(max_users=2)
    for user in ("ua", "ub", "ua", "uc", "ua", "ub"):
        client.for_user(user)
    assert [len(relay.asked(f"={user}")) for user in ("ua", "ub", "uc")] == [1, 2, 1]


def test_threads_that_want_one_user_share_one_request(relay, connect):
    client = connect()
    relay.hold()
    with ThreadPoolExecutor(8) as threads:
        answers = [threads.submit(limit, client, PRO) for _ in range(8)]
        wait_for(lambda: all(answer.running() for answer in answers) and relay.asked("pro-1"))
        relay.release()
    assert [answer.result() for answer in answers] == [100] * 8
    assert len(relay.asked("pro-1")) == 1


def test_while_one_thread_revalidates_the_others_take_the_last_values(relay, connect):
    client = connect(ttl_seconds=1e-9, ready=False)
    assert limit(client, PRO) == 100
    relay.hold()
    with ThreadPoolExecutor() as threads:
        slow = threads.submit(limit, client, PRO)
        wait_for(lambda: len(relay.asked("pro-1")) == 2)
        assert limit(client, PRO) == 100
        assert not slow.done()
        relay.release()


def test_in_an_outage_known_users_keep_their_values_and_new_ones_do_not_wait(relay, connect):
    client = connect(ttl_seconds=0.01)
    assert limit(client, PRO) == 100
    relay.answer(503, {"Retry-After": "600"})
    assert not client.config.refresh()
    assert [limit(client, user) for user in (PRO, FREE)] == [100, 1]
    assert relay.asked("free-1") == []


def test_one_users_bad_session_does_not_hold_up_the_others(project, connect):
    client = connect()
    forged = project.session("u1", plan="pro")[:-8] + "A" * 8
    assert client.for_user(None, session_token=forged).config.get("limit") == 1
    assert limit(client, PRO) == 100


async def test_the_event_loop_runs_while_for_user_async_waits(relay, connect):
    client = connect()
    relay.hold()
    waiting = asyncio.gather(*map(client.for_user_async, (PRO, FREE, PRO)))
    await eventually(lambda: len(relay.asked("distinct_id")) == 2)
    assert not waiting.done()
    relay.release()
    assert [user.config.get("limit") for user in await waiting] == [100, 10, 100]
    assert (await client.for_user_async(FREE)).config.get("limit") == 10
    assert len(relay.asked("distinct_id")) == 2
