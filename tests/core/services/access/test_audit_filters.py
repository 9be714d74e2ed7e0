"""The audit log's filters find a change whichever route made it."""

import pytest

from tests.support.stack import all_of


def item(key, value, **environments):
    overrides = {env: {"defaultValue": own} for env, own in environments.items()}
    return {"key": key, "type": "int", "defaultValue": value, "environments": overrides}


async def apply(stack, *items, prune="false", **more):
    return (await stack.admin.post(f"{stack.project}/apply", {"version": 1, "items": items, **more}, prune=prune)).data


async def rows(stack, client=None, **query):
    return (await (client or stack.admin).get(f"{stack.org}/audit-log", **query)).data


def changes(found):
    return [[(c["action"], c["key"], c["environment"]) for c in row["after"]["changes"]] for row in found]


@pytest.fixture
async def applied(stack):
    await apply(stack, item("limit", 1), item("other", 1))
    await apply(stack, item("limit", 1, development=2), item("other", 3))
    await apply(stack, item("other", 3), prune="true")
    await apply(stack, segments=[{"name": "limit", "rules": all_of()}])


async def test_a_key_finds_the_applies_that_changed_its_item_with_only_those_changes(stack, applied):
    found = await rows(stack, key="limit")
    assert changes(found) == [
        [("delete", "limit", None)],
        [("update", "limit", "development")],
        [("create", "limit", None)],
    ]
    assert {row["key"] for row in found} == {"limit"}
    first = (await stack.admin.get(f"{stack.org}/audit-log", key="limit", limit=2)).json
    assert first["data"] + await rows(stack, key="limit", cursor=first["next_cursor"]) == found
    assert [len(each) for each in changes(await rows(stack, action="project.apply"))] == [1, 1, 3, 2]


async def test_an_environment_finds_the_applies_that_changed_it(stack, applied):
    short_id = (await stack.admin.get(stack.prod)).data["shortId"]
    for reference in (stack.prod_id, short_id):
        found = await rows(stack, envId=reference, action="project.apply")
        assert changes(found) == [[("update", "other", "production")]]
    assert await rows(stack, envId=stack.prod_id, key="limit") == []


async def test_a_narrowed_token_sees_only_its_own_part_of_an_apply(stack, applied):
    narrow = await stack.token("audit:read", envIds=[stack.dev_id], keyPrefixes=["lim"])
    assert changes(await rows(stack, narrow)) == [[("update", "limit", "development")]]
    assert await rows(stack, narrow, key="other") == []


async def test_a_key_finds_the_deletion_of_its_project(stack, applied):
    await stack.admin.delete(f"{stack.org}/projects/{stack.project_id}")
    assert (await rows(stack, key="other", projectId=stack.project_id))[0]["action"] == "project.delete"
    assert (await rows(stack, key="limit"))[0]["action"] == "project.apply"


async def test_until_covers_a_whole_date_and_the_time_that_a_row_shows(stack):
    stack.clock.advance(86_400 * 1.5 - stack.clock() % 86_400)
    await stack.add_item("limit", 1)
    stack.clock.advance(86_400 / 2)
    await stack.set_state("limit", 2)
    _, row = await rows(stack, key="limit")
    for moment in (row["createdAt"][:10], row["createdAt"]):
        assert await rows(stack, since=moment, until=moment) == [row]
    assert await rows(stack, key="limit", until=f"{row['createdAt'][:10]}T00:00:00Z") == []


async def test_a_members_email_is_found_in_any_letter_case(stack):
    await stack.member("editor", "Editor@Example.com")
    assert [row["action"] for row in await rows(stack, actor="Editor@Example.com")] == ["member.login"]
