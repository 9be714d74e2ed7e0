"""Real processes under libfaketime, whose wall clock jumps and comes back."""

import subprocess
import sys
import time

import pytest

from tests.support.brokers import Broker
from tests.support.faketime import YEAR, FakeClock
from tests.support.fleet import HANDSHAKE, Ops, edges_of, handshakes, put, values
from tests.support.waiting import wait_for
from trimtab_edge.rules.coercion import as_timestamp


@pytest.mark.parametrize(("transport", "jump"), [("direct", YEAR), ("direct", -YEAR), ("nats", YEAR)])
def test_a_fleet_works_through_a_jump_with_a_restart_during_it_and_after_it(processes, tmp_path, transport, jump):
    clock, core_ops, edge_ops = FakeClock(tmp_path / "clock"), Ops(), Ops()
    nats = ("--nats", Broker(processes).url) if transport == "nats" else ()
    core = processes.core("--segment-interval", 1, *core_ops.option, *nats, env=clock.env)
    edge = processes.edge(core, "--cache-dir", tmp_path / "cache", *edge_ops.option, *nats, env=clock.env)
    rules = {"operator": "AND", "conditions": [{"field": "plan", "op": "eq", "value": "pro"}]}
    segment = core.admin.post(core.segments, {"name": "pro", "source": "profile", "rules": rules}).data["id"]
    rounds = []

    def swept_at():
        return as_timestamp(core.admin.get(f"{core.segments}/{segment}").data["last_evaluated_at"])

    def everything_works():
        rounds.append(len(rounds))
        put(core, "round", rounds[-1])
        wait_for(lambda: values(edge) == {"round": rounds[-1]}, 60)
        wait_for(lambda: edge_ops.status["link"]["connected"], 60)
        assert edge.app.post("/api/v1/track", {"distinct_id": "u1", "event_name": "opened"}).status < 300
        assert edge.app.get(HANDSHAKE).status == 200
        began = clock()
        wait_for(lambda: began < swept_at() < clock())
        assert len(core.admin.get(f"{core.prod}/users/u1").data["events"]) == len(rounds)
        assert all(0 < env["ageSeconds"] < 600 for ops in (core_ops, edge_ops) for env in ops.status["environments"])

    def restart(process):
        process.stop()
        process.start().wait_until_ready()

    everything_works()
    clock.set(jump)
    everything_works()
    restart(core)
    everything_works()
    clock.set(0)
    everything_works()
    restart(core)
    restart(edge)
    everything_works()
    wait_for(lambda: handshakes(core) == 3)


def test_an_edges_request_rate_is_measured_after_the_clock_returns(processes, tmp_path):
    clock = FakeClock(tmp_path / "clock", YEAR)
    core = processes.core(env=clock.env)
    edge = processes.edge(core)
    clock.set(0)
    wait_for(lambda: edge.app.get(HANDSHAKE) and edges_of(core)[0]["requestsPerSecond"] > 0)


def test_edges_share_the_quota_while_only_the_cores_clock_is_ahead(processes, tmp_path):
    clock = FakeClock(tmp_path / "clock")
    core = processes.core(env=clock.env)
    core.admin.patch(f"{core.org}/projects/{core.project_id}", {"handshakeQuota": 1})
    assert "reason" not in processes.edge(core).app.get(HANDSHAKE).json["modules"]["config"]
    wait_for(lambda: handshakes(core) == 1)
    clock.set(YEAR)
    assert "reason" in processes.edge(core).app.get(HANDSHAKE).json["modules"]["config"]


APP = """
import pathlib, sys
from trimtab_edge.client import Client
client = Client(api_key=sys.argv[1], endpoint=sys.argv[2], user={"id": "u1"})
pathlib.Path(sys.argv[3]).write_text("-365d")
client.track("opened")
assert client.flush()
"""


def test_an_event_keeps_its_date_when_the_apps_clock_jumps_back(processes, tmp_path):
    both, clock = processes.serve(), FakeClock(tmp_path / "clock")
    arguments = [both.client_key, both.edge_url, tmp_path / "clock"]
    subprocess.run([sys.executable, "-c", APP, *arguments], env=clock.env, check=True, timeout=60)
    (event,) = both.admin.get(f"{both.prod}/users/u1").data["events"]
    assert time.time() - as_timestamp(event["timestamp"]) < 600
