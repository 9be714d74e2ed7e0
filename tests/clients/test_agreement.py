"""Every way to ask for a user's values gives the same value and variant, for random rules and users."""

import json
import random
from urllib.parse import urlencode

import pytest

from tests.support.http import BlockingApi
from tests.support.processes import run
from tests.support.stack import all_of
from tests.support.waiting import wait_for
from trimtab_edge.client import Client

IDS = ["u1", "u2", "ü 3+&", "42"]
ANON_IDS = ["anon_1", "anon_2", "device-7"]
# Each attribute's values, and the tests that rules put to it. The first few have a meaning to some route.
ATTRIBUTES = {
    "anon_id": ([*ANON_IDS, ""], [{"$equals": "anon_1"}, {"$startsWith": "anon_"}]),
    "installed": (["config,switch", "switch, config"], [{"$equals": "config,switch"}]),
    "current_bundle_label": (["v1", "v2"], [{"$equals": "v1"}]),
    "country": (["DE", "NO"], [{"$in": ["NO"]}]),
    "key": (["k"], [{"$equals": "k"}]),
    "plan": (["pro", "free", ""], [{"$equals": "pro"}, {"$notIn": ["free"]}, {"$matches": "p.*"}]),
    "roles": ([["admin"], ["billing_admin"], ["a", "admin"], "billing_admin"], [{"$contains": "admin"}]),
    "score": ([0, 7, 2.5, 10.0, "7"], [{"$gt": 2}, {"$equals": "2.5"}, {"$in": [7, "10.0"]}, {"$startsWith": "1"}]),
    "beta": ([True, False, "true"], [{"$equals": True}, {"$equals": "false"}]),
    "app_version": (["1.2.3 (456)", "2.5.0+310", "3.0b1", "latest", 3], [{"$semverLt": "3.0"}]),
    "since": (["2026-03-01T10:00:00+0200", "2025-03-01 08:00:00 UTC", 1772352000], [{"$gte": "2026-01-01"}]),
    "org": ([{"id": "o1", "tags": ["eu"]}, {"id": 2, "tags": ["europe"]}], []),
}
TESTS = {name: tests for name, (_, tests) in ATTRIBUTES.items()} | {
    **{name: [{"$in": ["u1", "anon_1"]}, {"$equals": 42}] for name in ("id", "distinct_id", "targetingKey")},
    "org.id": [{"$equals": "o1"}],
    "org.tags": [{"$contains": "eu"}],
}


def random_condition(rng, segments, depth=2):
    roll = rng.random()
    if depth and roll < 0.1:
        return {"$not": random_condition(rng, segments, depth - 1)}
    if depth and roll < 0.3:
        return {rng.choice(["$and", "$or"]): [random_condition(rng, segments, depth - 1) for _ in range(2)]}
    if roll < 0.4:
        return {"$segment": rng.choice(segments)}
    field = rng.choice(list(TESTS))
    return {"field": field, **rng.choice([*TESTS[field], {"$exists": rng.random() < 0.5}])}


def random_rule(rng, segments, value):
    rule = {"if": random_condition(rng, segments)} if rng.random() < 0.7 else {}
    if rng.random() < 0.4 or not rule:
        rule |= {"bucketBy": rng.choice(["id", *TESTS]), "rolloutPercent": rng.choice([50, 100])}
        return rule | {"variants": [{"name": name, "weight": 1, "value": value + name} for name in "abc"]}
    return rule | {"value": value}


def random_user(rng):
    """The user's id, or None, and their attributes."""
    attributes = {name: rng.choice(values) for name, (values, _) in ATTRIBUTES.items() if rng.random() < 0.5}
    user_id = rng.choice([*IDS, None, ""])
    if not user_id and rng.random() < 0.6:
        attributes[rng.choice(["id", "distinct_id", "targetingKey"])] = rng.choice(IDS)
    return user_id, attributes


def query_pairs(name, value):
    """As axios writes a query."""
    if isinstance(value, dict):
        return [pair for inner, part in value.items() for pair in query_pairs(f"{name}[{inner}]", part)]
    if isinstance(value, list):
        return [(f"{name}[]", entry) for entry in value]
    return [(name, value if isinstance(value, str) else json.dumps(value))]


def picks(entries):
    return {key: (entry["value"], entry.get("variant")) for key, entry in entries.items()}


def from_handshake(reply):
    return picks(reply.json["modules"]["config"]["values"] | reply.json["modules"]["switch"]["flags"])


def from_ofrep(flags):
    """OFREP names a variant even where there is no experiment."""
    return {f["key"]: (f["value"], None if f["variant"] in ("default", "rule") else f["variant"]) for f in flags}


def add_segments(project):
    path = f"/admin/projects/{project.path.rpartition('/')[2]}/segments"
    for user_id in ("u1", "42", "anon_2", "device-7"):
        assert project.admin.put(f"{project.env}/users/{user_id}", {"properties": {"tier": "gold"}}).data
    bodies = [
        {"name": "gold", "rules": all_of(("tier", "eq", "gold"))},
        {"name": "returning", "source": "context", "rules": all_of(("anon_id", "exists"))},
    ]
    ids = [project.admin.post(path, body).data["id"] for body in bodies]
    wait_for(lambda: not any(segment["evaluating"] for segment in project.admin.get(path).data))
    return ids


@pytest.mark.parametrize("seed", range(3))
def test_every_route_the_sdk_and_explain_agree(project, served, seed):
    rng, segments = random.Random(seed), add_segments(project)
    keys = {f"item{n}": rng.choice(["config", "flag"]) for n in range(40)}
    for key, kind in keys.items():
        project.add(key, "default", [random_rule(rng, segments, f"rule{n}") for n in range(3)], kind=kind)
    app, seen = BlockingApi(project.edge_url).with_key(project.key()), set()

    with Client(api_key=project.key(), endpoint=project.edge_url) as sdk:
        for number in range(40):
            user_id, attributes = random_user(rng)

            def named(name, user_id=user_id, attributes=attributes):
                return attributes if user_id is None else {name: user_id} | attributes

            verdicts = project.admin.post(f"{project.env}/evaluate", {"context": named("id")}).data
            expected = picks(verdicts)
            query = urlencode([pair for entry in named("distinct_id").items() for pair in query_pairs(*entry)])
            ofrep, values = {"context": named("targetingKey")}, sdk.for_user(named("id"))
            details = {
                key: (values.config if kind == "config" else values.flags).details(key) for key, kind in keys.items()
            }
            answers = {
                "handshake": from_handshake(app.get(f"/api/v1/handshake?{query}")),
                "by POST": from_handshake(
                    app.post("/api/v1/handshake", {"distinct_id": user_id, "attributes": attributes})
                ),
                "OFREP bulk": from_ofrep(app.post("/ofrep/v1/evaluate/flags", ofrep).json["flags"]),
                "OFREP single": from_ofrep(app.post(f"/ofrep/v1/evaluate/flags/{key}", ofrep).json for key in keys),
                "SDK": {key: (found.value, found.variant) for key, found in details.items()},
            }
            if number % 20 == 0:
                variables = {"TRIMTAB_CORE": served.url, "TRIMTAB_TOKEN": served.admin_token}
                place = ["--project", project.path.rpartition("/")[2], "--env", "production"]
                explained = run("explain", "--json", "--context", json.dumps(named("id")), *place, env=variables)
                answers["explain"] = picks(json.loads(explained.stdout))
            for way, answer in answers.items():
                assert answer == expected, (way, user_id, attributes)

            # Without a session this route knows no profile segments, and `evaluate` says where that matters.
            configs = {key: value for key, (value, _) in expected.items() if keys[key] == "config"}
            plain = app.get(f"/client/config?{query}").data
            assert {key for key in configs if plain[key] != configs[key]} == {k for k in keys if "notes" in verdicts[k]}
            if user_id:
                assert app.with_token(project.session(user_id)).get(f"/client/config?{query}").data == configs
            seen |= set(expected.values())
    assert len(seen) == 13  # The default, and each rule with a value and with each variant.


def test_explain_says_that_client_config_needs_a_session_for_a_profile_segment(project, served):
    gold, _ = add_segments(project)
    project.add("limit", 20, [{"if": {"$segment": gold}, "value": 100}])
    project.add("password", "x", serverOnly=True)
    options = ["--core", served.url, "--token", served.admin_token, "--project", project.path.rpartition("/")[2]]
    member, other = (run("explain", "--user", user, "--env", "production", *options).stdout for user in ("u1", "u2"))
    assert "limit = 100" in member
    assert "GET /client/config needs a session to return this value. Without one it returns 20" in member
    assert "session" not in other
    assert "an app with a client key does not get it" in other
