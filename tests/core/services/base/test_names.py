"""A new name may not look the same as one that exists."""

import pytest

from tests.support.stack import PASSWORD, all_of

NAME = "beta café"
LOOK_ALIKES = [
    "beta café ",
    "\tbeta café\n",
    "beta  café",
    "beta\u00a0café",
    "be\u200bta café",
    "\ufeffbeta café\u00ad\u202c",
    "beta café\ufe0f\u3164",
    "beta cafe\u0301",
    "beta cafe\u200d\u0301",
    "ｂｅｔａ café",
    "bet\u0430 café",
    "beta café\x00",
]


def segment(name):
    return {"name": name, "rules": all_of()}


async def apply(stack, *names, **query):
    return await stack.admin.post(f"{stack.project}/apply", {"version": 1, "segments": [*map(segment, names)]}, **query)


@pytest.mark.parametrize("kind", ["segment", "project"])
async def test_a_look_alike_collides_on_create_and_on_rename(stack, kind):
    path, body = (
        (stack.segments, segment) if kind == "segment" else (f"{stack.org}/projects", lambda name: {"name": name})
    )
    first, other = [(await stack.admin.post(path, body(name))).headers["Location"] for name in (NAME, "other")]
    for name in LOOK_ALIKES:
        for reply in (await stack.admin.post(path, body(name)), await stack.admin.patch(other, {"name": name})):
            assert (reply.status, reply.refusal[1].lower()) == (409, "key_collision"), ascii(name)
            assert "looks the same" in reply.message
    for name in ("Beta café", "beta cafe", "betacafé", "бета", "beta_café"):
        assert (await stack.admin.post(path, body(name))).data["name"] == name
    assert (await stack.admin.patch(first, {"name": f"{NAME} "})).status == 200


async def test_a_look_alike_of_a_system_segment_collides(stack):
    assert (await stack.admin.post(stack.segments, segment("all "))).status == 409
    assert (await apply(stack, "all ")).status == 409


async def test_a_document_cannot_add_a_look_alike_unless_it_prunes_the_other(stack):
    assert (await apply(stack, "beta", "beta ")).message.startswith("segments[1].name")
    await stack.add_segment("beta ")
    assert (await apply(stack, "beta", dryRun="true")).refusal == (409, "key_collision")
    assert (await apply(stack, "beta", "beta ", prune="true")).refusal == (409, "key_collision")
    assert (await apply(stack, "beta", prune="true")).data["summary"] == {"create": 1, "update": 0, "delete": 1}


async def test_a_members_email_may_not_look_like_anothers(stack):
    await stack.member("viewer", "ana@example.com")
    for email in ("an\u200ba@example.com", "\u0430na@example.com"):
        body = {"email": email, "password": PASSWORD, "role": "viewer"}
        assert (await stack.admin.post(f"{stack.org}/members", body)).refusal == (409, "key_collision")


async def test_variants_that_look_the_same_are_refused_unless_a_document_brought_them(stack):
    rules = [{"variants": [{"name": name, "weight": 1, "value": 1} for name in ("a", "a ")]}]
    item = {"key": "test", "type": "int", "defaultValue": 1, "rules": rules}
    assert "looks the same" in (await stack.admin.post(f"{stack.project}/configs", item)).message
    await stack.admin.post(f"{stack.project}/apply", {"version": 1, "items": [item]})
    path = f"{stack.prod}/configs/test"
    await stack.set_state("test", 2, rules)
    await stack.set_state("test", 3)
    assert "looks the same" in (await stack.admin.put(f"{path}/state", {"defaultValue": 1, "rules": rules})).message
    earlier = (await stack.admin.get(f"{path}/history")).data[1]
    assert (await stack.admin.post(f"{path}/rollback", {"historyId": earlier["id"]})).data["rules"] == rules
