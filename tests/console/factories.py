"""Helpers that create test data through the admin API."""


def create_item(core, key, type_, default, rules=(), kinds="configs", **more):
    """Creates an item, and returns its path in production."""
    body = {"key": key, "type": type_, "defaultValue": default, "rules": list(rules), **more}
    assert core.admin.post(f"{core.project}/{kinds}", body).status == 201
    return f"{core.prod}/{kinds}/{key}"


def propose(core, path, default, name="release-bot"):
    token = {"name": name, "scopes": ["configs:write"], "requiresApproval": True}
    gated = core.api.with_token(core.admin.post(f"{core.org}/tokens", token).data["token"])
    state = {"defaultValue": default, "rules": core.admin.get(path).data["rules"]}
    return gated.put(f"{path}/state", state).data["id"]


def segment_id(core, name):
    (found,) = (segment["id"] for segment in core.admin.get(core.segments).data if segment["name"] == name)
    return found


def pages_of(core, item="configs/home_hero", segment="loyal_pros", user="user-1"):
    """The address of every kind of page, below its project and environment."""
    settings = ("projects", "environments", "keys", "tokens", "members", "webhooks")
    return [
        "items",
        item,
        f"{item}/history",
        f"{item}/details",
        "flags/new_checkout",
        "modules/analytics",
        "segments",
        f"segments/{segment_id(core, segment)}",
        "users",
        f"users/{user}",
        "playground",
        "proposals",
        "audit",
        "fleet",
        *(f"settings/{tab}" for tab in settings),
    ]
