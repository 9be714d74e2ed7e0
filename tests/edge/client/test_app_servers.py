"""The docs' recipes under the servers that people run."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.app_servers import APP_SERVERS, celery, gunicorn, serverless, uwsgi
from tests.support.projects import when
from tests.support.waiting import wait_for

# Connections are open, and an event is queued, when the master forks.
AFTER_IMPORT = """
import trimtab_edge.client as sdk

class Client(sdk.Client):
    def __init__(self, **options):
        super().__init__(**options)
        assert self.wait_until_ready(30)
        self.for_user("master").track("started")

sdk.Client = Client
"""


def uwsgi_without_threads(*arguments, **options):
    """uWSGI cannot turn threads off since 2.0.27. This one tells the SDK that they are off, and fails if one starts."""
    prelude = "import threading, uwsgi\nuwsgi.has_threads = 0\nthreading.Thread.start = None\n"
    return uwsgi(*arguments, **options | {"prelude": prelude + options.get("prelude", "")})


@pytest.fixture
def start(processes, project):
    project.add("checkout", True, kind="flag")

    def start(server, **options):
        return server(processes, project.edge_url, project.key("server"), {"checkout": True}, **options)

    return start


@pytest.mark.parametrize("server", [uwsgi, uwsgi_without_threads, gunicorn])
def test_concurrent_users_of_forked_workers_get_their_own_values_and_each_event_counts_once(project, start, server):
    users = [f"u{n}" for n in range(100)]
    project.add("owner", "nobody", [when("id", "$equals", user, user) for user in users], kind="flag")
    app = start(server, prelude=AFTER_IMPORT)
    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(app.get, users))
    assert [reply.json.get("owner") for reply in replies] == users
    assert len({reply.headers["Pid"] for reply in replies}) > 1
    app.stop()
    assert [project.event_counts(user) for user in users] == [{"page_viewed": 1}] * 100
    assert project.event_counts("master") == {"started": 1}


@pytest.mark.parametrize("server", [*APP_SERVERS, uwsgi_without_threads])
def test_a_halt_and_a_resume_reach_the_apps_own_values_and_its_users_before_the_ttl(project, start, server):
    app = start(server, ttl_seconds=3600)

    def values():
        return {app.flags(user)["checkout"] for user in (None, "u1", None, "u1")}

    assert values() == {True}
    project.halt("checkout")
    wait_for(lambda: values() == {False})
    project.resume("checkout")
    wait_for(lambda: values() == {True})


@pytest.mark.parametrize("server", [uwsgi, gunicorn, serverless])
def test_the_first_read_of_an_idle_or_frozen_worker_has_the_halt_that_came_meanwhile(project, start, server):
    app = start(server, ttl_seconds=3600, prelude=AFTER_IMPORT)
    project.halt("checkout")
    time.sleep(1)  # The promise is about reads from a second after the halt.
    assert app.flags() == {"checkout": False}


def test_workers_that_uwsgi_replaces_lose_no_event(project, start):
    app = start(uwsgi, arguments=["--processes", "1", "--max-requests", "2", "--min-worker-lifetime", "0"])
    assert len({app.get("u1").headers["Pid"] for _ in range(4)}) > 1
    app.stop()
    assert project.event_counts("u1") == {"page_viewed": 4}


def test_children_that_celery_replaces_or_stops_lose_no_event(project, start):
    # Long enough that only a child's exit can send its second event.
    worker = start(celery, prelude="import trimtab_edge.client.event_queue as queue\nqueue._GATHER_SECONDS = 3600\n")
    for _ in range(7):
        worker.flags("u1")
    worker.stop()
    assert project.event_counts("u1") == {"exported": 7}


def test_a_function_that_is_frozen_and_then_killed_serves_fresh_values_and_loses_no_event(project, start):
    function = start(serverless, ttl_seconds=3600)
    assert function.flags("u1") == {"checkout": True}
    project.set("checkout", False, kind="flag")
    assert function.flags("u1") == {"checkout": False}
    function.stop()
    assert project.event_counts("u1") == {"invoked": 2}
