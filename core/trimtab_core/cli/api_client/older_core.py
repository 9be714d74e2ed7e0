"""Updates an item on a core of version 0.1, which has no PATCH for an item in an environment."""

from typing import Any

from trimtab_core.cli.api_client.connection import Reply, part
from trimtab_core.cli.api_client.target import Session

_STATE = ("defaultValue", "rules")
_SHARED = ("description", "serverOnly")
_SHORT_FORM = {"defaultValue": "value", "rules": "conditions", "description": "description"}

CANNOT_SERVE_ONLY_HERE = (
    "This core is too old to serve an item in one environment only, so nothing was created. "
    "Upgrade the core, or create the item in every environment."
)


def patch_item(session: Session, current: dict[str, Any], patch: dict[str, Any], etag: str | None) -> Reply:
    """Uses one write if that core has a suitable route, and otherwise two."""
    core, key = session.core, part(current["key"])
    item = f"{current['kind']}s/{key}"
    path = f"{session.env_path}/{item}"
    if current["kind"] == "config" and "serverOnly" not in patch:
        body = {_SHORT_FORM[name]: value for name, value in patch.items()}
        reply = core.write("PATCH", f"/admin/config/{key}", body, env=session.env.id)
        return reply if reply.is_proposal else core.get(path)

    state = {name: patch.get(name, current[name]) for name in _STATE}
    if shared := {name: patch[name] for name in _SHARED if patch.get(name, current[name]) != current[name]}:
        # Validate the state first, so that an invalid state also prevents the first write.
        core.ask(f"{path}/preview", state | {"contexts": []})
        core.write("PATCH", f"/api/v1/projects/{session.project_of(session.env).id}/{item}", shared)
    if patch.keys().isdisjoint(_STATE):
        return core.get(path)
    return core.write("PUT", f"{path}/state", state, etag=etag)
