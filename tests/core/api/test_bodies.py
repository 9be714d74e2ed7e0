"""Large bodies are read a part at a time, and only for a caller who may send them."""

import json

import pytest

from trimtab_edge import limits

FILLER = [{"key": f"k{n}", "type": "string", "defaultValue": "x" * 200_000} for n in range(12)]


async def test_a_bulk_document_applies_and_is_replayed_for_its_idempotency_key(stack):
    segment = {"name": "s", "rules": {"operator": "AND", "conditions": []}}
    document = {"version": 1, "environments": [{"key": "qa"}], "segments": [segment], "items": FILLER}
    once = stack.admin.with_headers({"Idempotency-Key": "once"})
    first, again = [await once.post(f"{stack.project}/apply", document) for _ in range(2)]
    assert first.data["summary"]["create"] == 14
    assert (again.body, again.headers["Idempotency-Replayed"]) == (first.body, "true")
    assert (await once.post(f"{stack.project}/apply", document | {"segments": []})).status == 409


@pytest.mark.parametrize(
    ("change", "path", "code"),
    [
        ({"items": [*FILLER, {"key": "k", "type": "colour"}]}, "items[12].type", "invalid_request"),
        ({"items": [*FILLER, 7]}, "items[12]", "invalid_request"),
        ({"segments": [{"name": "s"}]}, "segments[0].rules", "invalid_segment_rules"),
        ({"segments": {}}, "segments", "invalid_request"),
        ({"surprise": []}, "surprise", "invalid_request"),
    ],
)
async def test_a_fault_in_a_bulk_document_is_named_by_its_path(stack, change, path, code):
    reply = await stack.admin.post(f"{stack.project}/apply", {"version": 1, "items": FILLER} | change)
    assert (reply.refusal, reply.json["error"]["details"]["path"]) == ((400, code), path)
    assert (await stack.admin.get(f"{stack.prod}/configs")).data == []


async def test_an_entry_with_too_many_values_is_refused_before_it_is_decoded(stack):
    item = b'{"key":"k","type":"json","defaultValue":[' + b"[]," * limits.VALUES_PER_ENTRY + b"0]}"
    reply = await stack.admin.post(f"{stack.project}/apply", b'{"version":1,"items":[%s]}' % item)
    assert reply.refusal == (413, "too_large")
    assert f"{limits.VALUES_PER_ENTRY:,}" in reply.message


async def test_a_bulk_body_that_is_not_json_gets_the_usual_error(stack):
    reply = await stack.admin.post(f"{stack.project}/apply", json.dumps({"items": FILLER}).encode()[:-1])
    assert (reply.status, "not valid JSON" in reply.message) == (400, True)


async def test_a_large_body_is_not_decoded_for_a_caller_who_does_not_reach_the_path(stack):
    narrowed, other, garbage = await stack.token(envIds=[stack.dev_id]), await stack.other_org(), b"[" * 100_000
    assert (await narrowed.post(f"{stack.prod}/evaluate", garbage)).status == 403
    assert (await narrowed.post(f"{stack.prod}/users/import", garbage)).status == 403
    assert (await stack.admin.post(f"{other.project}/apply", garbage, dryRun="true")).status == 404


async def test_a_huge_password_is_refused_before_it_is_hashed(stack):
    reply = await stack.anybody.post("/api/login", {"email": "a@example.com", "password": "\ufdfa" * 100_000})
    assert reply.refusal == (413, "too_large")
