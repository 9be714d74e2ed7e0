"""What shows only in a process of its own: imports, forks, the exit and trust in certificates."""

import os
import signal
import subprocess
import sys
import textwrap
import time

import pytest

from tests.support.certificates import self_signed
from tests.support.projects import when
from tests.support.relay import Relay
from tests.support.waiting import wait_for
from trimtab_edge.serving.listener import server_tls

PRELUDE = """
import os, sys, threading, time
from trimtab_edge.client import Client
client = Client(api_key=sys.argv[1], endpoint=sys.argv[2], user="u1", ttl_seconds=0.05, timeout_seconds=60)
"""


@pytest.fixture
def python(project):
    """Starts a script that has a `client`."""
    project.add("limit", 10, [when("id", "$equals", "held", 100)])
    started = []

    def start(endpoint, script, **variables):
        command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script), project.key(), endpoint]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        started.append(subprocess.Popen(command, text=True, env=os.environ | variables, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


def test_the_sdk_loads_only_the_standard_library_and_no_asyncio():
    script = "import sys; was = set(sys.modules); import trimtab_edge.client; print(*set(sys.modules) - was)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    packages = {name.partition(".")[0] for name in loaded}
    assert packages - sys.stdlib_module_names == {"trimtab_edge"}
    assert "asyncio" not in packages


def test_a_script_that_never_closes_its_client_ends_and_its_events_are_sent(project, relay, python):
    script = python(relay.url, "for _ in range(50): client.track('tick')")
    assert script.communicate(timeout=60) == ("", "")
    assert project.event_counts("u1") == {"tick": 50}


def test_a_child_forked_in_the_middle_of_requests_has_a_working_client(project, relay, python):
    relay.hold()
    script = python(
        relay.url,
        """
        import signal
        client.track("parent")
        threading.Thread(target=client.for_user, args=("held",), daemon=True).start()
        input()
        if os.fork() == 0:
            signal.alarm(60)
            while client.config.get("limit") != 20:
                time.sleep(0.01)
            client.track("child")
            print(client.for_user("held").config.get("limit"), client.flush(), flush=True)
            os._exit(0)
        os.wait()
        """,
    )
    wait_for(lambda: relay.statuses() == [200] * 3)
    relay.mend()
    project.set("limit", 20)
    print(file=script.stdin, flush=True)
    assert script.stdout.readline() == "20 True\n"
    relay.release()
    assert script.wait(60) == 0
    assert project.event_counts("u1") == {"parent": 1, "child": 1}


def test_a_child_does_not_use_its_parents_connections(relay, python):
    script = python(
        relay.url,
        """
        client.for_user("before")
        if os.fork() == 0:
            client.for_user("child")
            os._exit(0)
        os.wait()
        print(client.for_user("after").config.get("limit"))
        """,
    )
    assert script.communicate(timeout=60)[0] == "10\n"
    (child,) = relay.asked("child")
    assert [exchange for exchange in relay.seen if exchange.port == child.port] == [child]


def test_a_child_forked_without_pythons_hooks_shares_no_connection_lock_or_event(project, relay, python):
    relay.hold("held")
    script = python(
        relay.url,
        """
        import ctypes, signal
        client.close()
        client = Client(api_key=sys.argv[1], endpoint=sys.argv[2], user="u1", timeout_seconds=60, streaming=False)
        threading.Thread(target=client.for_user, args=("held",), daemon=True).start()
        input()
        client.for_user("before")
        client.track("parent")
        time.sleep(0.1)  # Lets the threads go idle: a thread that waits for the GIL can hang such a child.
        if ctypes.PyDLL(None).fork() == 0:
            signal.alarm(60)
            client.for_user("child").track("child")
            print(client.for_user("held").config.get("limit"), client.flush(), flush=True)
            os._exit(0)
        os.wait()
        """,
    )
    wait_for(lambda: relay.asked("held"))
    relay.mend()
    assert script.communicate("\n", timeout=90)[0] == "100 True\n"
    (child,) = relay.asked("=child")
    assert child.port not in {
        exchange.port for exchange in relay.seen[: relay.seen.index(relay.asked("before")[0]) + 1]
    }
    assert [project.event_counts(user) for user in ("u1", "child")] == [{"parent": 1}, {"child": 1}]


def test_a_halt_reaches_a_parent_whose_child_has_closed_the_client(project, python):
    project.add("checkout", True, kind="flag")
    script = python(
        project.edge_url,
        """
        client.close()
        client = Client(api_key=sys.argv[1], endpoint=sys.argv[2], ttl_seconds=3600)
        client.wait_until_ready(60)
        if os.fork() == 0:
            client.close()
            os._exit(0)
        print(os.wait()[1], flush=True)
        while client.flags.get("checkout"):
            time.sleep(0.01)
        """,
    )
    assert script.stdout.readline() == "0\n"
    project.halt("checkout")
    assert script.wait(30) == 0


def test_children_of_multiprocessing_send_their_events_without_a_flush(project, relay, python):
    script = """
        import multiprocessing
        with_fork = multiprocessing.get_context("fork")
        def work(_):
            client.track("worked")
        pool = with_fork.Pool(2, maxtasksperchild=2)
        pool.map(work, range(6), chunksize=1)
        pool.close()
        pool.join()
        """
    assert python(relay.url, script).wait(60) == 0
    assert project.event_counts("u1") == {"worked": 6}


def test_a_request_that_times_out_during_a_freeze_is_not_taken_for_an_outage(relay, python):
    relay.hold("held")
    script = python(
        relay.url,
        """
        client = Client(api_key=sys.argv[1], endpoint=sys.argv[2], timeout_seconds=2)
        print(client.for_user("held").config.get("limit"))
        """,
    )
    wait_for(lambda: relay.asked("held"))
    script.send_signal(signal.SIGSTOP)
    relay.mend()
    time.sleep(2)
    script.send_signal(signal.SIGCONT)
    assert script.communicate(timeout=60)[0] == "100\n"


def test_https_is_used_only_with_a_trusted_certificate(served, python, tmp_path):
    certificate, key = self_signed(tmp_path)
    tls = server_tls(certificate, key)
    script = "print(client.config.refresh(), client.config.get('limit'))"
    with Relay(served.edge_url, tls) as relay:
        printed, logged = python(relay.url, script).communicate(timeout=60)
        assert (printed, relay.seen) == ("False None\n", [])
        assert "certificate verify failed" in logged
        trusting = python(relay.url, script, SSL_CERT_FILE=str(certificate))
        assert trusting.communicate(timeout=60)[0] == "True 10\n"
