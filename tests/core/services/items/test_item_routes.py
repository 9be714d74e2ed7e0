"""An item has several routes. They agree on its ETags and its ids."""

import pytest

WRITES = {
    "project": ("PATCH", "{project}/configs/limit", {"description": "New"}),
    "delete": ("DELETE", "{project}/configs/limit", None),
    "state": ("PUT", "{prod}/configs/limit/state", {"defaultValue": 2}),
    "entry": ("PATCH", "{prod}/configs/limit", {"defaultValue": 2, "description": "New"}),
    "archive": ("POST", "{prod}/configs/limit/archive", None),
    "short": ("PATCH", "/admin/config/limit", {"value": 2}),
    "upsert": ("POST", "/admin/config", {"key": "limit", "value": 2}),
}
READS = ["{project}/configs/limit", "{prod}/configs/limit", "/admin/config/limit"]


async def write(stack, name, etag=None):
    method, path, body = WRITES[name]
    return await stack.admin.call(method, path.format(**vars(stack)), body, etag and {"If-Match": etag})


async def etag_of(stack, path):
    return (await stack.admin.get(path.format(**vars(stack)))).etag


@pytest.mark.parametrize("read", READS)
async def test_an_etag_of_any_route_guards_a_write_on_every_route(stack, read):
    for name in WRITES:
        await stack.add_item("limit", 1)
        stale = await etag_of(stack, read)
        if name in ("project", "delete"):
            await stack.admin.patch(f"{stack.project}/configs/limit", {"serverOnly": True})
        else:
            await stack.set_state("limit", 5)
        assert (await write(stack, name, stale)).status == 412, name
        assert (await write(stack, name, await etag_of(stack, read))).status < 300, name
        await write(stack, "delete")


async def test_a_change_to_another_part_fails_only_the_etags_of_other_routes(stack):
    await stack.add_item("limit", 1)
    shared, entry, short = [await etag_of(stack, path) for path in READS]
    await write(stack, "project")
    for name, etag in (("state", shared), ("state", short), ("short", entry), ("entry", entry)):
        assert (await write(stack, name, etag)).status == 412
    assert (await write(stack, "state", entry)).status == 200

    shared, entry, short = [await etag_of(stack, path) for path in READS]
    await write(stack, "state")
    assert [(await write(stack, "project", etag)).status for etag in (entry, short, shared)] == [412, 412, 200]


async def test_an_etag_of_development_does_not_guard_production(stack):
    await stack.add_item("limit", 1)
    etag = await etag_of(stack, "{dev}/configs/limit")
    assert (await write(stack, "state", etag)).status == 412
    assert (await write(stack, "project", etag)).status == 200


@pytest.mark.parametrize("spelling", ['"{}"', 'W/"{}-gzip"', '"{}-br"', '"{}-zstd"', '"other", W/"{}"'])
async def test_an_etag_that_a_compressing_proxy_rewrote_still_matches(stack, spelling):
    await stack.add_item("limit", 1)
    segment = f"{stack.segments}/{await stack.add_segment('beta')}"
    for path in (f"{stack.prod}/configs/limit", segment):
        headers = {"If-Match": spelling.format((await stack.admin.get(path)).etag[3:-1])}
        statuses = [(await stack.admin.patch(path, {"description": text}, headers=headers)).status for text in "ab"]
        assert statuses == [200, 412]


@pytest.mark.parametrize("field", ["id", "shortId"])
async def test_every_item_route_takes_an_id_in_place_of_the_key(stack, field):
    flag, config = (await stack.add_item("dark", True, kind="flag"))[field], (await stack.add_item("limit", 1))[field]
    module = (await stack.admin.get(f"{stack.prod}/modules/catch")).data[field]
    assert (await stack.admin.get(f"{stack.prod}/modules/{module}")).data["key"] == "catch"
    assert (await stack.admin.get(f"{stack.project}/flags/{flag}")).data["key"] == "dark"
    assert (await stack.admin.post(f"{stack.prod}/flags/{flag}/halt")).data["halted"]
    assert len((await stack.admin.get(f"{stack.prod}/flags/{flag}/history")).data) == 2
    assert (await stack.admin.patch(f"/admin/config/{config}", {"value": 2})).data["key"] == "limit"
    assert (await stack.admin.get(f"{stack.prod}/configs/{flag}")).status == 404
    other = (await stack.admin.post(f"{stack.org}/projects", {"name": "other"})).data["id"]
    assert (await stack.admin.get(f"/api/v1/projects/{other}/flags/{flag}")).status == 404
    assert (await stack.admin.delete(f"{stack.project}/flags/{flag}")).status == 204


async def test_a_key_wins_over_a_short_id(stack):
    config = str((await stack.add_item("limit", 1))["shortId"])
    flag = str((await stack.add_item("dark", True, kind="flag"))["shortId"])
    for key in (config, flag):
        assert (await stack.admin.post("/admin/config", {"key": key, "value": 7})).data["key"] == key
    assert (await stack.admin.get(f"{stack.prod}/configs/{config}")).data["key"] == config
    assert (await stack.admin.get(f"{stack.prod}/flags/{flag}")).status == 404
    assert (await stack.admin.get("/admin/config/limit")).data["value"] == 1


async def test_key_prefixes_apply_to_the_item_that_an_id_names(stack):
    own, other = await stack.add_item("shop.limit", 1), await stack.add_item("billing.limit", 1)
    narrow = await stack.token(keyPrefixes=["shop.", "c"])  # Every id starts with a c.
    assert (await narrow.get(f"{stack.prod}/configs/{own['shortId']}")).data["key"] == "shop.limit"
    for reference, status in ((other["shortId"], 403), (999_999, 403), (other["id"], 404)):
        assert (await narrow.delete(f"{stack.project}/configs/{reference}")).status == status


async def test_a_patch_with_one_bad_field_changes_none(stack):
    await stack.add_item("dark", True, kind="flag")
    path = f"{stack.prod}/flags/dark"
    before = (await stack.admin.get(path)).data
    assert (await stack.admin.patch(path, {"description": "New", "defaultValue": 1})).status == 400
    narrow = await stack.token(envIds=[stack.prod_id])
    assert (await narrow.patch(path, {"description": "New", "defaultValue": False})).status == 403
    assert (await stack.admin.get(path)).data == before
