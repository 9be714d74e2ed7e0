"""Looks up the project or environment that a request names. Another organisation's resource is not found."""

from typing import TypeVar

from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import projects
from trimtab_core.store.projects import Environment, Project
from trimtab_edge.errors import Invalid, NotFound, ScopeMissing

T = TypeVar("T")


def found(row: T | None, what: str, reference: str) -> T:
    if row is None:
        raise NotFound(f"There is no {what} {reference!r}. List them to see what exists.")
    return row


async def project(work: UnitOfWork, reference: str) -> Project:
    row = found(await projects.projects.named(work.tx, reference, org_id=work.caller.org_id), "project", reference)
    if work.caller.reach.env_ids is not None and not await visible_environments(work, row):
        raise ScopeMissing("This token's envIds cover no environment of that project. Use one that does.")
    return row


async def environment(work: UnitOfWork, reference: str) -> Environment:
    row = await projects.environments.named(work.tx, reference, org_id=work.caller.org_id)
    env = found(row, "environment", reference)
    work.caller.require_env(env.id)
    return env


async def implied_environment(work: UnitOfWork, reference: str | None) -> Environment:
    """Returns the named environment, or else the token's default, or else the only one that the token can access."""
    if reference := reference or work.caller.default_env_id:
        return await environment(work, reference)
    within = work.caller.reach.clauses("id", None)
    covered = await projects.environments.all(work.tx, *within, org_id=work.caller.org_id, limit=2)
    if len(covered) != 1:
        raise Invalid.at("env", "name an environment with ?env=<envId>, or use a token that has a defaultEnvId")
    return covered[0]


async def visible_environments(work: UnitOfWork, of: Project) -> list[Environment]:
    return [env for env in await projects.environments_of(work.tx, of.id) if work.caller.covers_env(env.id)]


async def every_environment(work: UnitOfWork, project_id: str) -> list[Environment]:
    """Returns all of a project's environments, for a change to all of them. The caller must have access to each."""
    environments = await projects.environments_of(work.tx, project_id)
    work.caller.require_every_env(environments)
    return environments
