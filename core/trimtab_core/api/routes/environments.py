"""Routes for environments."""

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.projects import environments
from trimtab_core.services.projects.environments import EnvironmentPatch, NewEnvironment
from trimtab_core.store.projects import Environment, Mode

routes = Routes()

_ALL = "/api/v1/projects/{projectId}/environments"
_ONE = "/api/v1/envs/{envId}"


class EnvironmentView(View, kw_only=True):
    project_id: str
    key: str
    name: str
    mode: Mode
    seq: int
    version_hash: str


async def _view(call: Call, env: Environment) -> EnvironmentView:
    head = await call.work.head(env)
    return EnvironmentView.of(env, seq=head.seq, version_hash=head.version_hash)


@routes.add("GET", _ALL, "projects:read")
async def list_all(call: Call) -> Many[EnvironmentView]:
    """List a project's environments"""
    page = await environments.listed(call.work, await call.project(), call.window())
    views = {env.id: await _view(call, env) for env in page.rows}
    return call.many(page, lambda env: views[env.id])


@routes.add("POST", _ALL, "projects:write", status=201)
async def create(call: Call, body: NewEnvironment) -> One[EnvironmentView]:
    """Create an environment, with item states copied from another"""
    env = await environments.create(call.work, await call.project(), body)
    return One(await _view(call, env), env.revision, f"/api/v1/envs/{env.id}")


@routes.add("GET", _ONE, "projects:read")
async def get(call: Call) -> One[EnvironmentView]:
    """Get an environment"""
    env = await call.env()
    return One(await _view(call, env), env.revision)


@routes.add("PATCH", _ONE, "projects:write")
async def update(call: Call, body: EnvironmentPatch) -> One[EnvironmentView]:
    """Change an environment's name or mode"""
    env = await environments.update(call.work, await call.env(), body)
    return One(await _view(call, env), env.revision)


@routes.add("DELETE", _ONE, "projects:delete")
async def delete(call: Call) -> None:
    """Delete an environment, with its keys and users"""
    await environments.delete(call.work, await call.env())
