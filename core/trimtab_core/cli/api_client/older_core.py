"""Updates an item on a core of version 0.1, which has no PATCH for an item in an environment."""

from typing import Any

from trimtab_core.cli.api_client.connection import Response, quote_path_part
from trimtab_core.cli.api_client.target import Target

_STATE = ("defaultValue", "rules")
_SHARED = ("description", "serverOnly")
_SHORT_FORM = {"defaultValue": "value", "rules": "conditions", "description": "description"}

CANNOT_SERVE_ONLY_HERE = (
    "This core is too old to serve an item in one environment only, so nothing was created. "
    "Upgrade the core, or create the item in every environment."
)


def patch_item(target: Target, current: dict[str, Any], patch: dict[str, Any], etag: str | None) -> Response:
    """Uses one write if that core has a suitable route, and otherwise two."""
    core, key = target.core, quote_path_part(current["key"])
    item = f"{current['kind']}s/{key}"
    path = f"{target.env_path}/{item}"
    if current["kind"] == "config" and "serverOnly" not in patch:
        body = {_SHORT_FORM[name]: value for name, value in patch.items()}
        response = core.write("PATCH", f"/admin/config/{key}", body, env=target.env.id)
        return response if response.is_proposal else core.get(path)

    state = {name: patch.get(name, current[name]) for name in _STATE}
    if shared := {name: patch[name] for name in _SHARED if patch.get(name, current[name]) != current[name]}:
        # Validate the state first, so that an invalid state also prevents the first write.
        core.post_read_only(f"{path}/preview", state | {"contexts": []})
        core.write("PATCH", f"/api/v1/projects/{target.project_of(target.env).id}/{item}", shared)
    if patch.keys().isdisjoint(_STATE):
        return core.get(path)
    return core.write("PUT", f"{path}/state", state, etag=etag)
