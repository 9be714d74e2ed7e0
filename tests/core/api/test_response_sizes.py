"""Lists are paged by bytes as well as by rows, and no single answer is without a bound."""

import pytest

from tests.support.stack import all_of
from trimtab_core.store.transactions import Transaction
from trimtab_edge import limits

VALUE = 250_000


def document(count, letter):
    return {
        "version": 1,
        "items": [{"key": f"k{n:02}", "type": "string", "defaultValue": letter * VALUE} for n in range(count)],
    }


async def pages(client, path, **query):
    found = [await client.get(path, **query)]
    while found[-1].json["has_more"]:
        found.append(await client.get(path, cursor=found[-1].json["next_cursor"], **query))
    return found


def rows(found):
    return [row for page in found for row in page.data]


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr(limits, "PAGE_BYTES", 2 * VALUE + 50_000)


async def test_the_audit_log_of_large_applies_comes_in_pages_within_the_limit(stack):
    for letter in "abcde":
        assert (await stack.admin.post(f"{stack.project}/apply", document(4, letter))).status == 200
    found = await pages(stack.admin, f"{stack.org}/audit-log", action="project.apply")
    assert max(len(page.body) for page in found) <= 8 * limits.MIB
    assert [row["after"]["changes"][-1]["after"]["defaultValue"][0] for row in rows(found)] == list("edcba")


async def test_history_proposals_items_and_users_are_paged_by_bytes(stack, small_pages):
    await stack.admin.post(f"{stack.project}/apply", document(5, "a"))
    gated = await stack.token(requiresApproval=True)
    for letter in "bcde":
        await stack.set_state("k00", letter * VALUE)
        await gated.put(f"{stack.prod}/configs/k01/state", {"defaultValue": letter})
    users = [{"id": f"u{n}", "properties": {"text": "x" * 60_000}} for n in range(12)]
    await stack.admin.post(f"{stack.prod}/users/import", {"users": users})

    for path, sizes in {
        f"{stack.prod}/configs/k00/history": [2, 2, 1],
        "/api/v1/proposals": [2, 2],
        f"{stack.prod}/configs": [2, 2, 1],
        "/admin/config": [2, 2, 1],
        f"{stack.prod}/users": [9, 3],
    }.items():
        assert [len(page.data) for page in await pages(stack.admin, path, limit=1000)] == sizes, path


async def test_a_page_does_not_load_the_rows_that_do_not_fit(stack, small_pages, monkeypatch):
    await stack.admin.post(f"{stack.project}/apply", document(8, "a"))
    loaded, real = [], Transaction.run_while

    async def counting(*arguments):
        found = await real(*arguments)
        loaded.extend(value for row in found for value in row if isinstance(value, str) and len(value) > VALUE)
        return found

    monkeypatch.setattr(Transaction, "run_while", counting)
    assert len((await stack.admin.get(f"{stack.prod}/configs", limit=100)).data) == len(loaded) == 2


async def test_items_without_a_limit_come_whole_until_the_limit_for_whole_lists(stack, small_pages, monkeypatch):
    await stack.admin.post(f"{stack.project}/apply", document(12, "a"))
    assert len((await stack.admin.get(f"{stack.prod}/configs")).data) == 12
    monkeypatch.setattr(limits, "WHOLE_ANSWER_BYTES", 2 * limits.MIB)
    assert [len(page.data) for page in await pages(stack.admin, f"{stack.prod}/configs")] == [8, 4]
    assert "2 MiB" in (await stack.admin.post(f"{stack.prod}/evaluate", {})).message


async def test_a_huge_audit_row_is_cut_and_a_filter_gives_any_of_its_changes(stack, monkeypatch):
    await stack.admin.post(f"{stack.project}/apply", document(6, "a"))
    await stack.admin.delete(f"{stack.project}/configs/k00")
    monkeypatch.setattr(limits, "SHOWN_VALUES_BYTES", VALUE + 50_000)
    deleted, applied = (await stack.admin.get(f"{stack.org}/audit-log", limit=2)).data
    assert (deleted["key"], deleted["before"], deleted["truncated"]) == ("k00", None, True)
    assert ([change["key"] for change in applied["after"]["changes"]], applied["truncated"]) == (["k00"], True)
    (last,) = (await stack.admin.get(f"{stack.org}/audit-log", key="k05")).data
    assert (last["after"]["changes"][0]["after"]["defaultValue"], last["truncated"]) == ("a" * VALUE, False)


async def test_an_export_past_its_limit_is_refused_and_works_in_parts(stack, monkeypatch):
    await stack.admin.post(f"{stack.project}/apply", document(12, "a"))
    monkeypatch.setattr(limits, "EXPORT_BYTES", limits.MIB)
    assert (await stack.admin.get(f"{stack.project}/export")).refusal == (413, "too_large")
    narrowed = await stack.token(keyPrefixes=["k1"])
    assert [item["key"] for item in (await narrowed.get(f"{stack.project}/export")).data["items"]] == ["k10", "k11"]


def many_conditions(count):
    return [{"if": {"$or": [{"field": "n", "$equals": n} for n in range(count)]}, "value": 2}]


@pytest.mark.parametrize(
    ("conditions", "contexts"),
    [(9000, [{"n": 1}] * 10_000), (2000, [{"n": [-1] * 9000}] * 10)],
    ids=["users times conditions", "entries times conditions"],
)
async def test_a_preview_of_too_much_work_is_refused(stack, conditions, contexts):
    await stack.add_item("k", 1)
    draft = {"defaultValue": 1, "rules": many_conditions(conditions), "contexts": contexts}
    reply = await stack.admin.post(f"{stack.prod}/configs/k/preview", draft)
    assert (reply.status, "20,000,000 steps" in reply.message) == (400, True)


async def test_a_preview_of_costly_rules_samples_fewer_profiles(stack, monkeypatch):
    await stack.add_item("k", 1)
    await stack.admin.post(
        f"{stack.prod}/users/import", {"users": [{"id": f"u{n}", "properties": {"n": 1}} for n in range(50)]}
    )
    monkeypatch.setattr(limits, "EVALUATION_STEPS", 1000)
    draft = {"defaultValue": 1, "rules": many_conditions(98)}
    preview = (await stack.admin.post(f"{stack.prod}/configs/k/preview", draft)).data
    assert [preview[name] for name in ("total", "evaluated", "sampled", "changed")] == [50, 10, True, 10]


async def test_an_evaluation_counts_a_segment_each_time_that_it_is_named(stack):
    segment = {"name": "s", "source": "context", "rules": all_of(*[("n", "neq", n) for n in range(3000)])}
    named = {"$segment": (await stack.admin.post(stack.segments, segment)).data["id"]}
    await stack.add_item("costly", 1, [{"if": {"$and": [named] * 3000}, "value": 2}])
    await stack.add_item("cheap", 1, [{"if": named, "value": 2}])
    evaluate = f"{stack.prod}/evaluate"
    assert "20,000,000 steps" in (await stack.admin.post(evaluate, {"context": {"n": -1}})).message
    assert (await stack.admin.post(evaluate, {"context": {"n": -1}, "keys": ["cheap"]})).data["cheap"]["value"] == 2


async def test_evaluate_and_preview_hold_attributes_to_the_edges_limits(stack):
    await stack.add_item("k", 1)
    context = {"version": [0] * 10_001}
    assert (await stack.admin.post(f"{stack.prod}/evaluate", {"context": context})).status == 400
    draft = {"defaultValue": 1, "contexts": [context]}
    assert "contexts[0].version" in (await stack.admin.post(f"{stack.prod}/configs/k/preview", draft)).message


async def test_an_organisation_has_a_limit_of_webhooks(stack, monkeypatch):
    monkeypatch.setattr(limits, "WEBHOOKS_PER_ORG", 2)
    hook = {"url": "https://hooks.invalid/new", "enabled": False}
    assert [(await stack.admin.post(f"{stack.org}/webhooks", hook)).status for _ in range(3)] == [201, 201, 400]
