"""The providers from PyPI and npm that evaluate one flag at a time, as they are published."""

import json

import pytest
from openfeature import api
from openfeature.contrib.provider.ofrep import OFREPProvider
from openfeature.evaluation_context import EvaluationContext

from tests.clients.running import node

FALLBACKS = {"boolean": True, "string": "fallback", "integer": -1, "float": -1.5, "object": {"fallback": 1}}

NODE_SCRIPT = """
import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";

const [baseUrl, headers, questions] = %s;
await OpenFeature.setProviderAndWait(new OFREPProvider({ baseUrl, headers: Object.entries(headers) }));
const client = OpenFeature.getClient();
const names = { boolean: "Boolean", string: "String", integer: "Number", float: "Number", object: "Object" };
const answers = [];
for (const [type, key, fallback, context] of questions) {
  const found = await client[`get${names[type]}Details`](key, fallback, context);
  answers.push([found.value, found.errorCode ?? found.reason, found.variant, found.flagMetadata]);
}
console.log(JSON.stringify(answers));
"""


def through_node(url, headers, questions):
    return json.loads(node(NODE_SCRIPT % json.dumps([url, headers, questions])))


def through_python(url, headers, questions):
    provider = OFREPProvider(url, headers_factory=lambda: headers, timeout=60)
    api.set_provider_and_wait(provider)
    answers = []
    with provider.session:
        for type, key, fallback, context in questions:
            attributes = dict(context)
            context = EvaluationContext(attributes.pop("targetingKey", None), attributes)
            found = getattr(api.get_client(), f"get_{type}_details")(key, fallback, context)
            answers.append([found.value, found.error_code or found.reason, found.variant, found.flag_metadata])
    api.clear_providers()
    return json.loads(json.dumps(answers, default=lambda member: member.value))


@pytest.fixture(params=[through_python, through_node])
def ask(request, project):
    """Takes (type, key, context) and gives [value, error or reason, variant, metadata] for each."""

    def ask(*questions, headers=None):
        spelled = [(type, key, FALLBACKS[type], context) for type, key, context in questions]
        return request.param(project.edge_url, headers or {"X-API-Key": project.key("server")}, spelled)

    return ask


def test_every_type_is_served_and_targeted(catalog, ask):
    questions, expected = [], []
    for key, (type, usual, pro) in catalog.items():
        questions += (type, key, {}), (type, key, {"targetingKey": "u1", "plan": "pro"})
        expected += (
            [usual, "STATIC", "default", {"version": 1, "reason": "no_rule"}],
            [pro, "TARGETING_MATCH", "rule", {"version": 1, "reason": "rollout"}],
        )
    assert ask(*questions) == expected


def test_variants_and_halts_are_understood_with_the_key_as_a_bearer_token(project, ask):
    project.add("hero", "a", [{"variants": [{"name": "treatment", "weight": 1, "value": "b"}]}])
    project.add("checkout", True, kind="flag")
    project.admin.post(f"{project.env}/flags/checkout/halt", wait="fleet")
    user, headers = {"targetingKey": "u1"}, {"Authorization": f"Bearer {project.key()}"}
    answers = ask(("string", "hero", user), ("boolean", "checkout", user), headers=headers)
    assert [answer[:3] for answer in answers] == [["b", "SPLIT", "treatment"], [False, "STATIC", "default"]]


def test_an_error_gives_the_fallback_and_its_code(project, ask):
    project.add("limit", 10)
    answers = ask(("string", "missing", {}), ("string", "limit", {}), ("integer", "limit", {"targetingKey": "x" * 300}))
    assert [answer[:2] for answer in answers] == [
        ["fallback", "FLAG_NOT_FOUND"],
        ["fallback", "TYPE_MISMATCH"],
        [-1, "INVALID_CONTEXT"],
    ]
    assert ask(("integer", "limit", {}), headers={"X-API-Key": "tt_srv_unknown"})[0][:2] == [-1, "GENERAL"]
