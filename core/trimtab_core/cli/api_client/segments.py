"""Lists a project's segments, and converts between the names that people use and the ids that the API uses."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from trimtab_core.cli.api_client.target import Project, Target
from trimtab_edge.errors import NotFound


class ProjectSegments:
    def __init__(self, target: Target, project: Project) -> None:
        self._target = target
        self.path = f"/admin/projects/{project.id}/segments"

    @cached_property
    def all(self) -> list[dict[str, Any]]:
        return list(self._target.core.rows(self.path))

    def find(self, name: str) -> dict[str, Any] | None:
        return next((segment for segment in self.all if name in (segment["name"], segment["id"])), None)

    def named(self, name: str) -> dict[str, Any]:
        if found := self.find(name):
            return found
        known = ", ".join(segment["name"] for segment in self.all)
        raise NotFound(f"There is no segment {name!r}. The project has {known}.")

    def by_id(self, rules: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return self._map_segments(rules, lambda name: self.named(name)["id"])

    def by_name(self, rules: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return self._map_segments(rules, lambda known: self._names.get(known, known))

    @cached_property
    def _names(self) -> dict[str, str]:
        return {segment["id"]: segment["name"] for segment in self.all}

    def _map_segments(self, rules: list[dict[str, Any]], convert: Callable[[str], str]) -> list[dict[str, Any]]:
        """Does not validate the rules, because the core does. Without segments:read, it returns them unchanged."""

        def walk(part: Any) -> Any:
            if isinstance(part, list):
                return [walk(inner) for inner in part]
            if not isinstance(part, dict):
                return part
            return {k: convert(v) if k == "$segment" and type(v) is str else walk(v) for k, v in part.items()}

        if "segments:read" not in self._target.token_info.scopes:
            return rules
        return [rule | {"if": walk(rule["if"])} if "if" in rule else rule for rule in rules]
