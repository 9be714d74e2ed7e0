"""The reference workload in Unleash's format, and its two servers set up to serve it."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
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
        return feature | {"enabled": item.default}  # The cheapest spelling: no payload, and left out when off.
    rules = [*item.rules, Rule(value=item.default)] if payloads else item.rules
    return feature | {"strategies": [_strategy(item.key, rule, payloads) for rule in rules]}


def _strategy(key: str, rule: Rule, payloads: bool) -> Json:
    leaves = rule.when.get("$and", [rule.when]) if rule.when else []
    strategy: Json = {"name": "default", "parameters": {}, "constraints": [_constraint(leaf) for leaf in leaves]}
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


def servers(rig: Rig, content: bytes) -> Iterator[tuple[str, Contender]]:
    """Whatever is installed in the peers' folder, each with its name and version."""
    if rig.peer_folder is None:
        return
    file = rig.file(content, ".json")
    for root in sorted(rig.peer_folder.glob("edge*")):
        installed = next(iter(json.loads((root / ".crates2.json").read_text())["installs"]))
        yield f"Unleash Edge {installed.split()[1]}", _edge(rig, root / "bin" / "unleash-edge", file)
    for package in rig.peer_folder.glob("node_modules/@unleash/proxy"):
        version = json.loads((package / "package.json").read_text())["version"]
        yield f"Unleash Proxy {version}", _proxy(rig, package, file)


def _edge(rig: Rig, program: Path, file: Path) -> Contender:
    port, tokens = free_port(), ["--frontend-tokens", _TOKEN, "--client-tokens", f"{_TOKEN}2"]
    command = [program, "--interface", "127.0.0.1", "--port", port, "offline", "--bootstrap-file", file, *tokens]
    environment = clean_environment(WORKERS="1", TOKIO_WORKER_THREADS="1", RUST_LOG="error", RUST_BACKTRACE="0")
    return Contender(
        rig.server(command, port, "/internal-backstage/health", env=environment), _requests("/api/frontend")
    )


def _proxy(rig: Rig, package: Path, file: Path) -> Contender:
    port, environment = (free_port(), clean_environment(NODE_ENV="production", TMPDIR=str(rig.processes.folder)))
    command = ["node", HERE / "proxy.cjs", package.resolve(), file, port, _TOKEN]
    return Contender(rig.server(command, port, "/proxy/health", env=environment), _requests("/proxy"))
