"""A project of its own for each test, on one real `trimtab serve` that blocking clients can call."""

import itertools
import uuid

import pytest

from tests.support.http import BlockingApi
from tests.support.processes import Processes

_TYPES = {bool: "boolean", int: "int", float: "float", str: "string"}


class Project:
    """Its production environment. Each change returns once the edge serves it."""

    def __init__(self, served):
        self.admin, self.edge_url = served.admin, served.edge_url
        made = self.admin.post(f"{served.org}/projects", {"name": uuid.uuid4().hex}).data
        self._settings = f"{served.org}/projects/{made['id']}"
        self.path = f"/api/v1/projects/{made['id']}"
        self.segments = f"/admin/projects/{made['id']}/segments"
        environments = self.admin.get(f"{self.path}/environments").data
        self.env = next(f"/api/v1/envs/{env['id']}" for env in environments if env["key"] == "production")
        self._keys = {}
        # Two sessions of one user differ only if they expire at different times.
        self._lifetimes = itertools.count(3600, 60)

    def key(self, kind="client"):
        if kind not in self._keys:
            self._keys[kind] = self.add_key(kind)["key"]
        return self._keys[kind]

    def add_key(self, kind="client", **fields):
        return self.admin.post(f"{self.env}/keys", {"kind": kind, **fields}, wait="fleet").data

    def revoke(self, key):
        assert self.admin.delete(f"{self.env}/keys/{key['id']}", wait="fleet").status < 300

    def add(self, key, default, rules=(), *, kind="config", type=None, **fields):
        type = type or _TYPES.get(default.__class__, "json")
        body = {"key": key, "type": type, "defaultValue": default, "rules": list(rules), **fields}
        return self.admin.post(f"{self.path}/{kind}s", body, wait="fleet").data

    def set(self, key, default, rules=(), *, kind="config"):
        body = {"defaultValue": default, "rules": list(rules)}
        return self.admin.put(f"{self.env}/{kind}s/{key}/state", body, wait="fleet").data

    def halt(self, key):
        return self.admin.post(f"{self.env}/flags/{key}/halt", wait="fleet").data

    def resume(self, key):
        return self.admin.post(f"{self.env}/flags/{key}/resume", wait="fleet").data

    def set_quota(self, handshakes):
        return self.admin.patch(self._settings, {"handshakeQuota": handshakes}, wait="fleet").data

    def session(self, user_id, **attributes):
        backend = BlockingApi(self.edge_url).with_key(self.key("server"))
        body = {"user_id": user_id, "attributes": attributes, "ttl_seconds": next(self._lifetimes)}
        return backend.post("/client/auth/session", body).data["session_token"]

    def evaluate(self, context):
        """The core's result for each key."""
        return self.admin.post(f"{self.env}/evaluate", {"context": context}).data

    def profile(self, user_id):
        return self.admin.get(f"{self.env}/users/{user_id}").data

    def event_counts(self, user_id):
        reply = self.admin.get(f"{self.env}/users/{user_id}")
        return {} if reply.status == 404 else {row["name"]: row["count"] for row in reply.data["eventTotals"]}


def when(field, operator, operand, value):
    """A rule with one condition."""
    return {"if": {"field": field, operator: operand}, "value": value}


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("served")) as processes:
        yield processes.serve("--demo")


@pytest.fixture
def project(served):
    return Project(served)
