from unittest.mock import ANY

RELEASE = {
    "label": "v2",
    "download_url": "https://example.com/v2.zip",
    "sha256": "ab" * 32,
    "size": 10,
    "is_mandatory": False,
}
ANALYTICS = {"enabled": True, "sample_rate": 1.0, "replay": {"enabled": False}, "heatmap": {"enabled": False}}


async def test_an_empty_project_has_all_five_modules(stack, edge):
    assert (await edge.app.get("/api/v1/handshake")).json == {
        "project_id": stack.project_id,
        "modules": {
            "config": {"enabled": True, "etag": ANY, "values": {}},
            "switch": {"enabled": True, "etag": ANY, "flags": {}},
            "deploy": {"enabled": True, "has_update": False, "reason": "no_matching_release"},
            "catch": {"enabled": True},
            "analytics": ANALYTICS,
        },
    }


async def test_entries_have_their_type_version_variant_and_reason(stack, edge):
    await stack.add_item("count", 1, [{"if": {"field": "id", "$equals": "u"}, "value": 2}])
    await stack.add_item("ratio", 1, type="number")
    await stack.add_item("yes", True)
    await stack.add_item("hero", None, [{"variants": [{"name": "only", "weight": 1, "value": {"title": "Hi"}}]}])
    await stack.add_item("checkout", True, kind="flag")
    await stack.set_state("checkout", False, kind="flag")
    modules = await edge.modules(anon_id="u")
    assert modules["config"]["values"] == {
        "count": {"value": 2, "type": "int", "version": 1, "reason": "rollout"},
        "ratio": {"value": 1, "type": "float", "version": 1, "reason": "no_rule"},
        "yes": {"value": True, "type": "bool", "version": 1, "reason": "no_rule"},
        "hero": {
            "value": {"title": "Hi"},
            "type": "json",
            "version": 1,
            "variant": "only",
            "reason": "variant_assigned",
        },
    }
    assert modules["switch"]["flags"] == {"checkout": {"value": False, "version": 2, "reason": "no_rule"}}


async def test_client_config_holds_configs_only_and_its_own_etag(stack, edge):
    await stack.add_item("big", 2**63 - 1)
    await stack.add_item("secret", "s", serverOnly=True)
    await stack.add_item("checkout", True, kind="flag")
    reply = await edge.app.get("/client/config")
    assert reply.json == {"data": {"big": 2**63 - 1}, "etag": reply.etag.strip('"')}
    assert (await edge.backend.get("/client/config")).data == {"big": 2**63 - 1, "secret": "s"}
    assert "secret" not in (await edge.modules())["config"]["values"]


async def test_each_slice_has_an_etag_that_follows_it_alone(stack, edge):
    before = await edge.app.get("/api/v1/handshake")
    await stack.add_item("checkout", True, kind="flag")
    after = await edge.app.get("/api/v1/handshake")
    old, new = before.json["modules"], after.json["modules"]
    assert old["config"]["etag"] == new["config"]["etag"]
    assert len({old["switch"]["etag"], new["switch"]["etag"], new["config"]["etag"], before.etag, after.etag}) == 5
    for name in ("config", "switch"):
        alone = await edge.app.get("/api/v1/handshake", installed=f"{name},unknown")
        assert (alone.json["modules"], alone.etag) == ({name: new[name]}, new[name]["etag"])


async def test_with_another_module_installed_the_etag_covers_that_too(stack, edge):
    before = await edge.app.get("/api/v1/handshake", installed="config,catch")
    await stack.set_state("catch", {"enabled": True, "error_sample_rate": 0.5}, kind="module")
    after = await edge.app.get("/api/v1/handshake", installed="config,catch", headers={"If-None-Match": before.etag})
    assert after.json["modules"]["catch"]["error_sample_rate"] == 0.5


async def test_installed_chooses_the_modules(edge):
    for installed, names in (
        ("catch, switch", {"catch", "switch"}),
        ("analytics", {"analytics"}),
        ("", set()),
        ("x", set()),
    ):
        assert set(await edge.modules(installed=installed)) == names


async def test_a_release_is_offered_to_those_who_lack_it(stack, edge):
    await stack.set_state(
        "deploy", None, [{"if": {"field": "platform", "$equals": "ios"}, "value": RELEASE}], kind="module"
    )
    answers = [
        (await edge.modules(platform=platform, current_bundle_label=label))["deploy"]
        for platform, label in (("ios", "v1"), ("ios", "v2"), ("web", "v1"))
    ]
    assert answers == [
        {"enabled": True, "has_update": True, "reason": "eligible", **RELEASE},
        {"enabled": True, "has_update": False, "reason": "already_on_latest"},
        {"enabled": True, "has_update": False, "reason": "no_matching_release"},
    ]


async def test_a_module_keeps_to_its_schema_and_a_config_may_share_its_name(stack, edge):
    bad = await stack.admin.put(
        f"{stack.prod}/modules/analytics/state", {"defaultValue": ANALYTICS | {"sample_rate": 2}}
    )
    assert bad.json["error"]["details"] == {"path": "defaultValue.sample_rate"}
    await stack.add_item("analytics", "mine")
    modules = await edge.modules()
    assert (modules["analytics"], modules["config"]["values"]["analytics"]["value"]) == (ANALYTICS, "mine")
