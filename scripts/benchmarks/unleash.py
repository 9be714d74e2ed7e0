"""The reference workload in Unleash's format, and its two servers set up to serve it."""

import json
from collections import defaultdict
from collections.abc import Iterable
from typing import Any
from urllib.parse import urlencode

from scripts.benchmarks.load import NEW_USER, USERS, Contender, Request, attributes
from scripts.benchmarks.rig import HERE, Rig
from tests.support.processes import clean_environment, free_port
from trimtab_edge.rules.model import Item, Rule

Json = dict[str, Any]

_TOKEN = "*:production.bench"


def features(items: Iterable[Item], *, payloads: bool) -> bytes:
    """Each rule is a strategy, and each value a variant's payload. Without payloads, a strategy means true."""
    return json.dumps({"version": 2, "features": [_feature(item, payloads) for item in items]}).encode()


def _feature(item: Item, payloads: bool) -> Json:
    feature = {"name": item.key, "project": "default", "enabled": True, "strategies": []}
    if item.type == "boolean" and not item.rules:
        return feature | {
            "enabled": item.default
        }  # The cheapest spelling: no payload, and left out when off.
    rules = [*item.rules, Rule(value=item.default)] if payloads else item.rules
    return feature | {"strategies": [_strategy(item.key, rule, payloads) for rule in rules]}


def _strategy(key: str, rule: Rule, payloads: bool) -> Json:
    leaves = rule.when.get("$and", [rule.when]) if rule.when else []
    strategy: Json = {
        "name": "default",
        "parameters": {},
        "constraints": [_constraint(leaf) for leaf in leaves],
    }
    if rule.rollout_percent is not None or rule.variants:
        parameters = {"rollout": str(rule.rollout_percent or 100), "stickiness": "userId", "groupId": key}
        strategy |= {"name": "flexibleRollout", "parameters": parameters}
    choices = [(v.name, v.value) for v in rule.variants] if rule.variants else [("v", rule.value)]
    strategy["variants"] = [
        {
            "name": name,
            "weight": 1000 // len(choices),
            "stickiness": "userId",
            "payload": {"type": "json", "value": json.dumps(value)},
        }
        for name, value in choices
        if payloads
    ]
    return strategy


def _constraint(leaf: Json) -> Json:
    constraint = {"contextName": leaf["field"], "inverted": False, "caseInsensitive": False}
    if "$gte" in leaf:
        return constraint | {"operator": "NUM_GTE", "value": str(leaf["$gte"])}
    if "$semverGte" in leaf:
        return constraint | {"operator": "SEMVER_LT", "inverted": True, "value": leaf["$semverGte"]}
    return constraint | {"operator": "IN", "values": leaf.get("$in") or [leaf["$equals"]]}


def values(answer: Json) -> Json:
    """A toggle that is off is left out, and one without a payload is plain true."""
    payloads = {toggle["name"]: toggle["variant"].get("payload") for toggle in answer["toggles"]}
    return defaultdict(
        bool, {name: json.loads(payload["value"]) if payload else True for name, payload in payloads.items()}
    )


def _requests(path: str) -> list[Request]:
    queries = (
        urlencode({f"properties[{name}]": value for name, value in attributes(user).items()}, safe="[]")
        for user in USERS
    )
    return [Request(f"{path}?userId={NEW_USER}&{query}", {"Authorization": _TOKEN}) for query in queries]


def edge(rig: Rig, content: bytes) -> tuple[str, Contender] | None:
    program = rig.peer_folder and rig.peer_folder / "bin" / "unleash-edge"
    if not program or not program.exists():
        return None
    port, file = free_port(), rig.file(content, ".json")
    offline = [
        "offline",
        "--bootstrap-file",
        file,
        "--frontend-tokens",
        _TOKEN,
        "--client-tokens",
        f"{_TOKEN}2",
    ]
    command = [program, "--interface", "127.0.0.1", "--port", port, *offline]
    environment = clean_environment(WORKERS="1", TOKIO_WORKER_THREADS="1", RUST_LOG="error")
    server = rig.server(command, port, "/internal-backstage/health", env=environment)
    listed = json.loads((program.parents[1] / ".crates2.json").read_text())["installs"]
    return f"Unleash Edge {next(iter(listed)).split()[1]}", Contender(server, _requests("/api/frontend"))


def proxy(rig: Rig, content: bytes) -> tuple[str, Contender] | None:
    package = rig.peer_folder and rig.peer_folder / "node_modules" / "@unleash" / "proxy"
    if not package or not package.exists():
        return None
    port = free_port()
    command = ["node", HERE / "proxy.cjs", package, rig.file(content), port, _TOKEN]
    server = rig.server(
        command,
        port,
        "/proxy/health",
        env=clean_environment(NODE_ENV="production", TMPDIR=str(rig.processes.folder)),
    )
    return f"Unleash Proxy {json.loads((package / 'package.json').read_text())['version']}", Contender(
        server, _requests("/proxy")
    )
