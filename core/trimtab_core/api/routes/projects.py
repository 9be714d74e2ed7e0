"""Routes for projects and their usage."""

from trimtab_core.api.handler_context import Call
from trimtab_core.api.responses import Many, One, View
from trimtab_core.api.routing import Routes
from trimtab_core.services.analysis import usage
from trimtab_core.services.analysis.usage import MonthlyUsage, UsageFilter
from trimtab_core.services.projects import projects
from trimtab_core.services.projects.projects import NewProject, ProjectPatch

routes = Routes()

_ALL = "/api/orgs/{orgId}/projects"
_ONE = _ALL + "/{projectId}"


class ProjectView(View, kw_only=True):
    org_id: str
    name: str
    description: str
    handshake_quota: int | None


@routes.add("GET", _ALL, "projects:read")
async def list_all(call: Call) -> Many[ProjectView]:
    """List projects"""
    return call.many(await projects.listed(call.work, call.window()), ProjectView.of)


@routes.add("POST", _ALL, "projects:write", status=201)
async def create(call: Call, body: NewProject) -> One[ProjectView]:
    """Create a project, with the environments production and development"""
    project = await projects.create(call.work, body)
    return One(ProjectView.of(project), project.revision, f"{call.org_path}/projects/{project.id}")


@routes.add("GET", _ONE, "projects:read")
async def get(call: Call) -> One[ProjectView]:
    """Get a project"""
    project = await call.project()
    return One(ProjectView.of(project), project.revision)


@routes.add("PATCH", _ONE, "projects:write")
async def update(call: Call, body: ProjectPatch) -> One[ProjectView]:
    """Change a project"""
    project = await projects.update(call.work, await call.project(), body)
    return One(ProjectView.of(project), project.revision)


@routes.add("DELETE", _ONE, "projects:delete")
async def delete(call: Call) -> None:
    """Delete a project and everything in it"""
    await projects.delete(call.work, await call.project())


@routes.add("GET", "/api/v1/projects/{projectId}/usage", "projects:read")
async def get_usage(call: Call, query: UsageFilter) -> One[MonthlyUsage]:
    """Get a month's handshakes and quota, and the requests by day"""
    return One(await usage.in_month(call.work, await call.project(), query.month))
