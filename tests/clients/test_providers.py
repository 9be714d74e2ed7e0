"""What an app gets through each of OpenFeature's published OFREP providers."""

import json
from datetime import UTC, datetime

import pytest

from tests.clients.providers import JAVA, NODE, PROVIDERS, PYTHON, SERVER_PROVIDERS, WEB, Question
from tests.support.http import Reply
from tests.support.projects import when
from tests.support.proxy import start_proxy
from tests.support.relay import Relay

FALLBACKS = {"boolean": True, "string": "fallback", "integer": -1, "float": -1.5, "object": {"fallback": 1}}
USER = {"targetingKey": "u1"}


@pytest.fixture(params=PROVIDERS, ids=str)
def provider(request):
    return request.param


@pytest.fixture
def ask(provider, project):
    return lambda *questions: provider.ask(project.edge_url, project.key(), *questions)


def outcomes(answers):
    return [(answer.value, answer.reason) for answer in answers]


def test_every_type_is_served_and_targeted(catalog, ask):
    questions, expected = [], []
    for key, (type, usual, pro) in catalog.items():
        questions += Question(key, FALLBACKS[type]), Question(key, FALLBACKS[type], USER | {"plan": "pro"})
        expected += (
            (usual, "STATIC", "default", {"version": 1, "reason": "no_rule"}),
            (pro, "TARGETING_MATCH", "rule", {"version": 1, "reason": "rollout"}),
        )
    assert ask(*questions) == expected


def test_halted_and_archived_values_win_over_the_default_in_the_code(project, catalog, ask):
    project.add("on", True, kind="flag")
    halted = {"on": ("boolean", False), "engine": ("string", "classic")}
    archived = {key: (type, usual) for key, (type, usual, _) in catalog.items() if key not in halted}
    for key in halted:
        assert project.admin.post(f"{project.env}/flags/{key}/halt", wait="fleet").status == 200
    for key in archived:
        kind = "flag" if key == "checkout" else "config"
        assert project.admin.post(f"{project.env}/{kind}s/{key}/archive", wait="fleet").status == 200
    items = halted | archived
    answers = ask(*(Question(key, FALLBACKS[type], USER | {"plan": "pro"}) for key, (type, _) in items.items()))
    assert [(answer.value, answer.reason, answer.metadata["reason"]) for answer in answers] == [
        (value, "STATIC", "halted" if key in halted else "archived") for key, (_, value) in items.items()
    ]


def test_empty_and_extreme_values_are_not_taken_for_missing_ones(project, ask):
    values = {"zero": 0, "text": "", "nothing": {}, "huge": 1e22, "tiny": 1e-7, "a.b-c_d": -(2**31)}
    fallbacks = {int: 1, str: "fallback", dict: {"fallback": 1}, float: 1.5}
    for key, value in values.items():
        project.add(key, value)
    answers = ask(*(Question(key, fallbacks[type(value)]) for key, value in values.items()))
    assert outcomes(answers) == [(value, "STATIC") for value in values.values()]


def test_a_variant_is_named_with_a_server_key_as_the_bearer_token(project, provider):
    project.add("hero", "a", [{"variants": [{"name": "treatment", "weight": 1, "value": "b"}]}], serverOnly=True)
    headers = {"Authorization": f"Bearer {project.key('server')}"}
    (answer,) = provider.ask(project.edge_url, headers, Question("hero", "fallback", USER))
    assert answer[:3] == ("b", "SPLIT", "treatment")


def test_rules_match_lists_numbers_text_and_nested_objects_in_the_context(project, ask):
    cases = [
        (("roles", "$contains", "admin"), {"roles": ["viewer", "admin"]}),
        (("seats", "$equals", 12), {"seats": 12}),
        (("score", "$gt", 0.5), {"score": 0.75}),
        (("whole", "$in", [3]), {"whole": 3.0}),
        (("beta", "$equals", True), {"beta": True}),
        (("city", "$equals", "Zürich <&> 東京"), {"city": "Zürich <&> 東京"}),
        (("device.os.name", "$equals", "ios"), {"device": {"os": {"name": "ios"}, "model": None}}),
        (("since", "$gte", "2026-01-01"), {"since": "2026-03-01T08:00:00Z"}),
        (("id", "$equals", "u1"), USER),
    ]
    project.add("matched", "none", [when(*condition, condition[0]) for condition, _ in cases])
    answers = ask(*(Question("matched", "fallback", context) for _, context in cases))
    assert [answer.value for answer in answers] == [condition[0] for condition, _ in cases]


def test_a_native_time_matches_a_rule_unless_the_provider_cannot_send_it(project, provider, ask):
    project.add("cohort", "old", [when("since", "$gte", "2026-03-01T08:00:00Z", "new")])
    times = datetime(2026, 3, 1, 7, 59, 59, 999000, UTC), datetime.fromisoformat("2026-03-01T10:00:00.001+02:00")
    answers = ask(*(Question("cohort", "fallback", {"since": time}) for time in times))
    assert [answer.value for answer in answers] == (["fallback"] * 2 if provider in (PYTHON, JAVA) else ["old", "new"])


def test_the_limits_on_numbers_and_null_are_as_documented(project, provider, ask):
    project.add("whole", 10, type="number")
    project.add("long", 2**40)
    project.add("none", None)
    questions = Question("whole", 1.5), Question("long", 1), Question("none", {"a": 1})
    answers = ask(*questions, Question("whole", 1, {"n": None}), Question("whole", 1, {"n": 2**40}))
    expected = {PYTHON: [1.5, 2**40, {"a": 1}, 10, 10], JAVA: [1.5, 1, {"a": 1}, 1, 1]}
    assert [answer.value for answer in answers] == expected.get(provider, [10, 2**40, None, 10, 10])


def test_a_missing_flag_a_wrong_type_or_a_bad_context_gives_the_fallback_and_a_code(project, provider, ask):
    project.add("limit", 10)
    project.add("secret", 10, serverOnly=True)
    answers = ask(Question("missing", "fallback"), Question("secret", -1), Question("limit", "fallback"))
    assert outcomes(answers) == [("fallback", "FLAG_NOT_FOUND"), (-1, "FLAG_NOT_FOUND"), ("fallback", "TYPE_MISMATCH")]
    # The web provider fails as a whole, and then knows no flag.
    code = "FLAG_NOT_FOUND" if provider is WEB else "INVALID_CONTEXT"
    assert outcomes(ask(Question("limit", -1, {"targetingKey": "x" * 300}))) == [(-1, code)]


def test_an_unknown_key_gives_the_fallback_and_a_code(project, provider):
    project.add("limit", 10)
    answers = provider.ask(project.edge_url, "sk_live_unknown", Question("limit", -1))
    assert outcomes(answers) == [(-1, "PROVIDER_FATAL" if provider is WEB else "GENERAL")]


@pytest.mark.parametrize(("status", "pausing"), [(503, []), (429, [PYTHON, NODE, JAVA, WEB])])
def test_after_a_refusal_the_next_evaluation_works_unless_the_provider_pauses(project, provider, status, pausing):
    project.add("limit", 10)
    body = json.dumps({"key": "limit", "errorCode": "GENERAL", "errorDetails": "Try later."}).encode()
    refusals = [Reply(status, {"Content-Type": "application/json", "Retry-After": "600"}, body)]
    with Relay(project.edge_url) as relay:
        relay.intercept = lambda _exchange, forward: refusals.pop() if refusals else forward()
        answers = provider.ask(relay.url, project.key(), Question("limit", -1), Question("limit", -1, USER))
    assert [answer.value for answer in answers] == [-1, -1 if provider in pausing else 10]


@pytest.fixture
def halted(project):
    project.add("checkout", True, kind="flag")
    assert project.admin.post(f"{project.env}/flags/checkout/halt", wait="fleet").status == 200
    return "checkout"


def test_a_halt_arrives_when_the_base_url_ends_in_a_slash(project, provider, halted):
    assert provider.value(f"{project.edge_url}/", project.key(), halted, True) is False


@pytest.mark.parametrize("provider", SERVER_PROVIDERS, ids=str)
def test_a_halt_arrives_for_a_user_whose_context_is_invalid(project, provider, halted):
    assert provider.value(project.edge_url, project.key(), halted, True, {"targetingKey": "x" * 300}) is False


@pytest.mark.parametrize("ending", ["", "/"])
def test_a_halt_arrives_through_nginx_under_a_path_prefix(processes, project, provider, halted, ending):
    nginx = start_proxy(processes, f"location /rc/ {{ proxy_pass {project.edge_url}/; }}")
    assert provider.value(f"{nginx.url}/rc{ending}", project.key(), halted, True) is False
