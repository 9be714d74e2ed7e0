"""A preview over stored profiles names the attributes that apps must send for it to come true."""


async def test_a_preview_names_what_it_took_from_profiles_and_nothing_else(stack):
    properties = {"plan": "pro", "country": "DE", "team": "t", "tier": 1, "old": 1, "device": {"os": "ios"}}
    await stack.admin.put(f"{stack.prod}/users/u1", {"properties": properties})
    await stack.add_item("limit", 1, [{"if": {"field": "old", "$equals": 1}, "value": 3}])

    async def segment(source, field):
        rules = {"operator": "AND", "conditions": [{"field": field, "op": "exists"}]}
        made = await stack.admin.post(stack.segments, {"name": source, "source": source, "rules": rules})
        return {"$segment": made.data["id"]}

    conditions = [
        *({"field": field, "$exists": True} for field in ("id", "plan", "device.os", "in_no_profile")),
        await segment("context", "country"),
        await segment("profile", "tier"),
    ]
    draft = {
        "defaultValue": 1,
        "rules": [{"if": {"$or": conditions}, "rolloutPercent": 50, "bucketBy": "team", "value": 2}],
    }
    path = f"{stack.prod}/configs/limit/preview"

    stored = (await stack.admin.post(path, draft)).data
    assert stored["profileAttributes"] == ["country", "device.os", "old", "plan", "team"]
    assert stored["missingAttributes"] == {"in_no_profile": 1}
    assert (await stack.admin.post(path, draft | {"contexts": [properties]})).data["profileAttributes"] == []
