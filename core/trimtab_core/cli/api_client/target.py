"""The target of a command: a core, and the project and environment that the user chose."""

import shlex
from collections.abc import Iterable
from functools import cached_property

import msgspec
from msgspec import Struct

from trimtab_core.cli.api_client.connection import CoreConnection
from trimtab_edge.errors import Invalid, NotFound

_DELETED_DEFAULT = "the token's default environment has been deleted"


class Environment(Struct):
    id: str
    key: str
    name: str
    mode: str


class Project(Struct):
    id: str
    name: str
    environments: list[Environment]


class TokenInfo(Struct, rename="camel"):
    org_id: str
    scopes: list[str]
    env_ids: list[str] | None
    key_prefixes: list[str] | None
    default_env_id: str | None
    projects: list[Project]


class Target:
    """Looks up the project and the environment on first use, so a command that does not need one never requires it."""

    def __init__(
        self, core: CoreConnection, project: str | None = None, env: str | None = None, *, option: str = "--{}"
    ) -> None:
        """`option` is a template for error messages. It shows how the user can name a project or an environment."""
        self.core, self.project_name, self.env_name = core, project, env
        self._option = option

    @cached_property
    def token_info(self) -> TokenInfo:
        return msgspec.convert(self.core.get("/api/me").data, TokenInfo)

    @cached_property
    def project(self) -> Project:
        """The named project.

        Otherwise the project of the environment that was named by id, or of the token's default environment, or the
        only project.
        """
        projects = self.token_info.projects
        names = _listed(project.name for project in projects)
        if self.project_name is None:
            if env := self._with_id(self.env_name) or self._with_id(self.token_info.default_env_id):
                return self.project_of(env)
            if len(projects) != 1:
                raise Invalid(f"Say which project, with {self._option.format('project')}. This token reaches {names}.")
            if self._default_is_deleted:
                self.core.notify(f"Warning: {_DELETED_DEFAULT}, so this uses the only project, {projects[0].name}.")
            return projects[0]
        for project in projects:
            if self.project_name in (project.name, project.id):
                return project
        raise NotFound(f"There is no project {self.project_name!r}. This token reaches {names}.")

    @cached_property
    def env(self) -> Environment:
        if self.env_name is not None:
            return self.env_named(self.env_name)
        if default := self._with_id(self.token_info.default_env_id):
            return default
        # Do not fall back after a deletion, because the only remaining environment is probably production.
        if self._default_is_deleted or len(self.project.environments) != 1:
            cause = f", because {_DELETED_DEFAULT}" if self._default_is_deleted else ""
            raise Invalid(f"Say which environment, with {self._option.format('env')}{cause}. {self._choice()}")
        return self.project.environments[0]

    def env_named(self, name: str) -> Environment:
        """Finds an environment by id, key or name, in that order. Two environments may have the same name."""
        if env := self._with_id(name):
            return env
        among = self.project.environments
        found = [env for env in among if env.key == name] or [env for env in among if env.name == name]
        if len(found) != 1:
            raise NotFound(f"There is {'more than one' if found else 'no'} environment {name!r}. {self._choice()}")
        return found[0]

    def project_of(self, env: Environment) -> Project:
        return next(project for project in self.token_info.projects if env in project.environments)

    def label(self, env_id: str) -> str:
        """An environment's name for messages. It includes the project if there are several projects."""
        for project in self.token_info.projects:
            for env in project.environments:
                if env.id == env_id:
                    return f"{project.name}/{env.key}" if len(self.token_info.projects) > 1 else env.key
        return env_id

    @property
    def env_label(self) -> str:
        return self.label(self.env.id)

    @property
    def env_options(self) -> str:
        """The options that make a suggested command act on this environment."""
        project = ["--project", self.project_of(self.env).name] if len(self.token_info.projects) > 1 else []
        return shlex.join(["--env", self.env.key, *project])

    @property
    def org_path(self) -> str:
        return f"/api/orgs/{self.token_info.org_id}"

    @property
    def project_path(self) -> str:
        return f"/api/v1/projects/{self.project.id}"

    @property
    def env_path(self) -> str:
        return f"/api/v1/envs/{self.env.id}"

    @property
    def _default_is_deleted(self) -> bool:
        existing = {env.id for project in self.token_info.projects for env in project.environments}
        return self.token_info.default_env_id is not None and self.token_info.default_env_id not in existing

    def _with_id(self, env_id: str | None) -> Environment | None:
        projects = self.token_info.projects if self.project_name is None else [self.project]
        return next((env for project in projects for env in project.environments if env.id == env_id), None)

    def _choice(self) -> str:
        keys = _listed(env.key for env in self.project.environments)
        return f"In the project {self.project.name}, this token reaches {keys}."


def _listed(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"
