"""What apps read. The same code asks a release when it is pinned, and today's code in the tests."""

import json

from tests.releases.sample import USERS

_SDK_PROGRAM = """
import json, sys
from trimtab_edge.client import Client

endpoint, key, cache, user, online = json.loads(sys.argv[1])
with Client(api_key=key, endpoint=endpoint, cache_dir=cache, user=user, defaults={"checkout": True}) as client:
    assert not online or client.wait_until_ready(30)
    print(json.dumps({"config": client.config.get_all(), "flags": client.flags.get_all()}))
"""
# One user of each form: none, an id alone, and attributes of every type.
_SDK_USERS = [
    None,
    "user-1",
    {"id": "user-5", "plan": "team", "app_version": "2.5", "roles": ["a"], "org": {"size": 3}},
]


def edge_answers(edge, tenant, secrets):
    answers = {}
    for user in USERS:
        query = {"distinct_id": user["id"], "plan": user["plan"], "app_version": user["app_version"]}
        answers[user["id"]] = edge.with_key(secrets["webKey"]).get("/api/v1/handshake", **query).json
    answers["server"] = edge.with_key(tenant.server_key).get("/client/config").json
    answers["development"] = edge.with_key(tenant.dev_key).get("/client/config").json
    answers["session"] = edge.with_key(tenant.client_key).with_token(secrets["session"]).get("/client/config").json
    return answers


def sdk_values(installation, endpoint, key, cache, *, online):
    return [
        installation.python("-c", _SDK_PROGRAM, json.dumps([endpoint, key, str(cache), user, online]))
        for user in _SDK_USERS
    ]
