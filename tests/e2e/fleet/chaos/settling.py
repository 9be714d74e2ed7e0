"""After the faults: waits for the fleet to come to rest, and notes how it stands, whether it did or not."""

import time
from contextlib import suppress

from tests.e2e.fleet.chaos.faults import JUMPS
from tests.e2e.fleet.chaos.history import QuotaCounter
from tests.support.waiting import wait_for
from trimtab_edge.wire.times import iso

# An edge saves its counts every second. The rest is for a busy machine.
_LAST_INTERVAL = 3
# One app reads from an edge itself, and one through the balancer.
_READS_IN_FLIGHT = 2


def settle(traffic, seconds=60):
    history, core, edges = traffic.history, traffic.core, traffic.cluster.edges
    configs = {row["key"]: row["value"] for row in core.admin.get("/admin/config").data}
    history.stored = {*configs, *_user_ids(core)}
    answered = len(traffic.answers)
    may_lose = sum(_unsaved_answers(edge, killed, traffic.answers) for edge in edges for killed in edge.kills)
    may_repeat = traffic.abandoned + _READS_IN_FLIGHT * sum(len(edge.kills) for edge in edges)

    def is_at_rest():
        history.final = {"core": configs} | {edge.name: _configs_unless(configs, edge, core) for edge in edges}
        return all(served == configs for served in history.final.values()) and _counted(core) >= answered - may_lose

    with suppress(AssertionError):
        wait_for(is_at_rest, seconds)
    history.tallies.append(QuotaCounter(answered, _counted(core), may_lose, may_repeat))


def _user_ids(core):
    query = {"limit": 1000}
    while query.get("cursor", True):
        page = core.admin.get(f"{core.prod}/users", **query)
        yield from (user["id"] for user in page.data)
        query["cursor"] = page.json["next_cursor"]


def _configs_unless(expected, edge, core):
    """What the edge serves. Each request may reach another worker, and one that differs is the answer."""
    backend = edge.process.api.with_key(core.server_key)
    served = (backend.get("/client/config").data for _ in range(1 if edge.workers == 1 else 12))
    return next((configs for configs in served if configs != expected), expected)


def _counted(core):
    """An edge counts by its own clock, so a jump puts handshakes into other months."""
    months = {iso(time.time() + ahead + days * 86_400)[:7] for ahead in (0, *JUMPS) for days in (-1, 0)}
    return sum(core.admin.get(f"{core.project}/usage", month=month).data["handshakes"] for month in months)


def _unsaved_answers(edge, killed, answers):
    since = killed - _LAST_INTERVAL
    for began, ended in sorted(edge.unsaved, reverse=True):
        if began < killed and ended > since:
            since = min(since, began - _LAST_INTERVAL)
    return sum(address == edge.address and since < at < killed + 0.5 for at, address in answers)
