import pytest

from tests.support.projects import when

BULK = "/ofrep/v1/evaluate/flags"


async def evaluate(client, key, **context):
    return await client.post(f"{BULK}/{key}", {"context": context})


def refusal(reply):
    assert reply.json["errorDetails"]
    return reply.status, reply.json["errorCode"], reply.json.get("key")


async def test_an_answer_has_all_that_the_providers_insist_on(stack, edge):
    await stack.add_item("limit", 10)
    assert (await evaluate(edge.app, "limit")).json == {
        "key": "limit",
        "value": 10,
        "variant": "default",
        "reason": "STATIC",
        "metadata": {"version": 1, "reason": "no_rule"},
    }


async def test_each_outcome_has_a_standard_reason_and_single_and_bulk_agree(stack, edge):
    await stack.add_item("matched", 1, [when("plan", "$equals", "pro", 2) | {"reason": "paid"}])
    await stack.add_item("missed", 1, [when("plan", "$equals", "team", 2)])
    await stack.add_item("rolled", 1, [{"rolloutPercent": 99.99, "value": 2}])
    await stack.add_item("split", 1, [{"variants": [{"name": "b", "weight": 1, "value": 2}]}])
    await stack.add_item("halted", True, kind="flag")
    await stack.admin.post(f"{stack.prod}/flags/halted/halt", wait="fleet")
    context = {"targetingKey": "u1", "plan": "pro"}
    flags = (await edge.app.post(BULK, {"context": context})).json["flags"]
    assert {f["key"]: (f["value"], f["reason"], f["variant"], f["metadata"]["reason"]) for f in flags} == {
        "matched": (2, "TARGETING_MATCH", "rule", "paid"),
        "missed": (1, "STATIC", "default", "no_rule"),
        "rolled": (2, "SPLIT", "rule", "rollout"),
        "split": (2, "SPLIT", "b", "variant_assigned"),
        "halted": (False, "STATIC", "default", "halted"),
    }
    assert [(await evaluate(edge.app, flag["key"], **context)).json for flag in flags] == flags


async def test_a_whole_float_is_written_with_a_point(stack, edge):
    await stack.add_item("ratio", 10, type="float")
    assert b'"value":10.0' in (await evaluate(edge.app, "ratio")).body


async def test_the_context_is_typed_and_nested_and_its_targeting_key_is_the_id(stack, edge):
    rules = [when("id", "$equals", "u1", "id"), when("n", "$in", [1], "one"), when("os.name", "$equals", "ios", "os")]
    await stack.add_item("who", "nobody", rules)
    contexts = [{"targetingKey": "u1", "id": "u2"}, {"n": 1}, {"n": True}, {"os": {"name": "ios"}}]
    values = [(await evaluate(edge.app, "who", **context)).json["value"] for context in contexts]
    assert values == ["id", "one", "nobody", "os"]


@pytest.mark.parametrize("body", [None, {}, {"context": None}, {"context": {"targetingKey": None}}])
async def test_the_context_may_be_absent(stack, edge, body):
    await stack.add_item("limit", 10)
    assert (await edge.app.post(f"{BULK}/limit", body)).json["value"] == 10


async def test_bulk_gives_304_exactly_while_the_answer_is_the_same(stack, edge):
    rules = [when("plan", "$equals", "pro", 100)]
    await stack.add_item("limit", 10, rules)
    held = {"If-None-Match": (await edge.app.post(BULK, {"context": {"plan": "free"}})).etag}

    async def ask(plan):
        return await edge.app.post(BULK, {"context": {"plan": plan}}, headers=held)

    assert [(await ask(plan)).status for plan in ("free", "team", "pro", "free")] == [304, 304, 200, 304]
    assert (await ask("free")).body == b""
    await stack.set_state("limit", 20, rules)
    assert (await ask("free")).json["flags"][0]["value"] == 20


async def test_unknown_and_server_only_items_and_modules_are_not_found(stack, edge):
    await stack.add_item("secret", 1, serverOnly=True)
    for key in ("missing", "secret", "analytics"):
        assert refusal(await evaluate(edge.app, key)) == (404, "FLAG_NOT_FOUND", key)
    assert (await edge.app.post(BULK)).json["flags"] == []
    assert (await evaluate(edge.backend, "secret")).json["value"] == 1


async def test_a_bad_body_is_refused_in_the_protocols_own_shape(stack, edge):
    await stack.add_item("limit", 10)
    for body, code in [
        (b"{", "PARSE_ERROR"),
        (b'{"context": {"a": "\xff"}}', "PARSE_ERROR"),
        ({"context": []}, "INVALID_CONTEXT"),
        ({"context": {"targetingKey": 7}}, "INVALID_CONTEXT"),
        ({"context": {"targetingKey": "x" * 257}}, "INVALID_CONTEXT"),
        ({"context": {f"a{n}": n for n in range(101)}}, "INVALID_CONTEXT"),
    ]:
        assert refusal(await edge.app.post(BULK, body)) == (400, code, None)
        assert refusal(await edge.app.post(f"{BULK}/limit", body)) == (400, code, "limit")


async def test_the_key_comes_in_either_header_and_a_revoked_one_gets_no_304(stack, edge):
    key = await stack.add_key()
    first = await edge.api.with_token(key["key"]).post(BULK)
    again = edge.api.with_key(key["key"]).with_headers({"If-None-Match": first.etag})
    assert (first.status, (await again.post(BULK)).status) == (200, 304)
    await stack.admin.delete(f"{stack.prod}/keys/{key['id']}", wait="fleet")
    assert refusal(await again.post(BULK)) == (401, "GENERAL", None)
    assert refusal(await evaluate(edge.api, "limit")) == (401, "GENERAL", "limit")


async def test_a_session_overrules_the_context_and_may_be_required(stack, edge):
    await stack.add_item("limit", 10, [when("id", "$equals", "u2", 50), when("plan", "$equals", "pro", 100)])
    strict = edge.api.with_key((await stack.add_key(requireSession=True))["key"])
    assert (await evaluate(strict, "limit", targetingKey="u1")).status == 401
    grant = await edge.backend.post("/client/auth/session", {"user_id": "u1", "attributes": {"plan": "pro"}})
    user = strict.with_token(grant.data["session_token"])
    assert (await evaluate(user, "limit", targetingKey="u2", plan="free")).json["value"] == 100


async def test_before_the_first_snapshot_the_answer_is_503(stack):
    await stack.stop_core()
    reply = await evaluate((await stack.start_edge(ready=False)).app, "limit")
    assert refusal(reply) == (503, "GENERAL", "limit")
    assert int(reply.headers["Retry-After"]) > 0


@pytest.mark.parametrize("context", [{"targetingKey": "x" * 257}, {f"a{n}": n for n in range(101)}, []])
async def test_a_halted_flag_is_answered_even_if_the_context_is_invalid(stack, edge, context):
    await stack.add_item("checkout", True, kind="flag")
    await stack.add_item("secret", True, kind="flag", serverOnly=True)
    assert (await edge.app.post(f"{BULK}/checkout", {"context": context})).status == 400
    for key in ("checkout", "secret"):
        await stack.admin.post(f"{stack.prod}/flags/{key}/halt", wait="fleet")
    assert (await edge.app.post(f"{BULK}/checkout", {"context": context})).json["value"] is False
    assert (await edge.app.post(f"{BULK}/secret", {"context": context})).status == 400


@pytest.mark.parametrize("agent", ["ktor-client", "Ktor client"])
async def test_the_kotlin_provider_gets_no_field_that_it_would_refuse(stack, edge, agent):
    await stack.add_item("limit", 10)
    answer = (await edge.app.post(BULK, headers={"User-Agent": agent})).json
    assert list(answer) == ["flags"]
    assert answer["flags"][0].keys() == {"key", "value", "variant", "reason", "metadata"}


@pytest.mark.parametrize(
    ("header", "prefix"),
    [
        ("/rc", "/rc"),
        ("/a/b.c/", "/a/b.c"),
        ("/outer, /inner/", "/outer/inner"),
        *((bad, "") for bad in ("/", "rc", "//example.test", "/\\example.test", '/a"b', "/a/..", "/a?b", "/a" * 101)),
    ],
)
async def test_the_streams_address_starts_with_a_well_formed_forwarded_prefix(stack, edge, header, prefix):
    (stream,) = (await edge.app.post(BULK, headers={"X-Forwarded-Prefix": header})).json["eventStreams"]
    assert stream["endpoint"] == {"requestUri": f"{prefix}/ofrep/v1/events?key={stack.client_key}"}


async def test_a_new_prefix_gives_a_new_answer_to_a_caller_who_holds_the_old_one(edge):
    app = edge.app.with_headers({"If-None-Match": (await edge.app.post(BULK)).etag})
    assert (await app.post(BULK)).status == 304
    assert (await app.post(BULK, headers={"X-Forwarded-Prefix": "/rc"})).status == 200


@pytest.mark.parametrize(
    ("public_url", "header", "origin", "prefix"),
    [
        ("https://example.test/rc", "", "https://example.test", "/rc"),
        ("https://example.test/rc", "/other", None, "/other"),
        ("https://example.test", "", None, ""),
    ],
)
async def test_a_public_url_with_a_path_locates_the_stream_if_no_header_does(stack, public_url, header, origin, prefix):
    edge = await stack.start_edge(public_url=public_url)
    (stream,) = (await edge.app.post(BULK, headers={"X-Forwarded-Prefix": header})).json["eventStreams"]
    assert stream["endpoint"].get("origin") == origin
    assert stream["endpoint"]["requestUri"].startswith(f"{prefix}/ofrep/v1/events?")
