"""One config or flag in one environment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import msgspec
from msgspec import UNSET

from trimtab_core.api.short_rules import as_rules
from trimtab_core.cli.remote.connection import Refused, Reply, part
from trimtab_core.cli.remote.segments import Segments
from trimtab_core.cli.remote.session import Session
from trimtab_edge.errors import Invalid, NotFound
from trimtab_edge.rules.model import ValueType
from trimtab_edge.rules.values import type_of

ItemKind = Literal["config", "flag"]


@dataclass(frozen=True)
class Edit:
    """What is not given stays as it is. Rules come in either spelling, with segments by name or id."""

    value: Any = UNSET
    rules: list[dict[str, Any]] | None = None
    description: str | None = None
    type: ValueType | None = None


@dataclass(frozen=True)
class Outcome:
    status: Literal["created", "updated", "proposed"]
    # The item as it is now, or the proposal.
    data: dict[str, Any]
    message: str


class Item:
    def __init__(self, session: Session, kind: ItemKind, key: str) -> None:
        self._session, self._core, self._kind, self._key = session, session.core, kind, key
        project = session.project_of(session.env)
        self.segments = Segments(session, project)
        self._path = f"{session.env_path}/{kind}s/{part(key)}"
        self._siblings = f"/api/v1/projects/{project.id}/{kind}s"

    @cached_property
    def _read(self) -> Reply | None:
        try:
            return self._core.get(self._path)
        except Refused as refusal:
            if refusal.http_status == 404:
                return None
            raise

    @property
    def exists(self) -> bool:
        return self._read is not None

    @cached_property
    def current(self) -> dict[str, Any]:
        if self._read is None:
            raise NotFound(f"There is no {self._kind} {self._key!r} in {self._session.place}.")
        return dict(self._read.data)

    def history(self, most: int) -> list[dict[str, Any]]:
        return list(self._core.rows(f"{self._path}/history", most))

    def set(self, edit: Edit) -> Outcome:
        if not self.exists and edit.value is not UNSET:
            return self._create(edit)
        if edit.type not in (None, held := self.current["type"]):
            raise Invalid(f"{self._key} has the type {held}, which never changes. Use a new key.")
        if edit.value is UNSET and edit.rules is None and edit.description is None:
            raise Invalid("Give a value, rules or a description.")
        reply = self._patch_config(edit) if self._kind == "config" else self._put_flag(edit)
        return self._outcome(reply, "Updated")

    def preview(self, edit: Edit, contexts: list[dict[str, Any]] | None) -> dict[str, Any]:
        return dict(self._core.ask(f"{self._path}/preview", self._state(edit) | {"contexts": contexts}).data)

    def switch(self, action: str, done: str) -> Outcome:
        return self._outcome(self._core.write("POST", f"{self._path}/{action}"), done)

    def roll_back(self, history_id: str | None) -> Outcome:
        """Without an id, to the state before this one."""
        etag = None
        if history_id is None:
            etag, rows = self._etag, self.history(2)
            if len(rows) < 2:
                raise Invalid(f"{self._key} has had no earlier state in {self._session.place}.")
            history_id = rows[1]["id"]
        reply = self._core.write("POST", f"{self._path}/rollback", {"historyId": history_id}, etag=etag)
        return self._outcome(reply, "Rolled back")

    @property
    def _etag(self) -> str | None:
        return self._read.headers["ETag"] if self._read else None

    def _rules(self, given: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return self.segments.by_id(msgspec.to_builtins(as_rules(given)))

    def _state(self, edit: Edit) -> dict[str, Any]:
        return {
            "defaultValue": self.current["defaultValue"] if edit.value is UNSET else edit.value,
            "rules": self.current["rules"] if edit.rules is None else self._rules(edit.rules),
        }

    def _create(self, edit: Edit) -> Outcome:
        value_type = edit.type or type_of(edit.value)
        new = {"key": self._key, "type": value_type, "description": edit.description}
        state = {"defaultValue": edit.value, "rules": self._rules(edit.rules or [])}
        self._core.write("POST", self._siblings, new | state)
        project = self._session.project_of(self._session.env)
        places = ", ".join(self._session.label(env.id) for env in project.environments)
        message = f"Created the {value_type} {self._kind} {self._key} in every environment: {places}."
        return Outcome("created", self._core.get(self._path).data, message)

    def _patch_config(self, edit: Edit) -> Reply:
        patch = {} if edit.value is UNSET else {"value": edit.value}
        if edit.rules is not None:
            patch["conditions"] = self._rules(edit.rules)
        if edit.description is not None:
            patch["description"] = edit.description
        reply = self._core.write("PATCH", f"/admin/config/{part(self._key)}", patch, env=self._session.env.id)
        return reply if reply.is_proposal else self._core.get(self._path)

    def _put_flag(self, edit: Edit) -> Reply:
        if edit.description not in (None, self.current["description"]):
            # The description is a write of its own, so first hear whether the state would be refused.
            self.preview(edit, contexts=[])
            self._core.write("PATCH", f"{self._siblings}/{part(self._key)}", {"description": edit.description})
        if edit.value is UNSET and edit.rules is None:
            return self._core.get(self._path)
        return self._core.write("PUT", f"{self._path}/state", self._state(edit), etag=self._etag)

    def _outcome(self, reply: Reply, done: str) -> Outcome:
        subject, data = f"{self._key} in {self._session.place}", reply.data
        if reply.is_proposal:
            message = (
                f"This token needs approval, so {subject} is unchanged. The change is now a proposal, "
                f"which somebody else can apply: trimtab proposal apply {data['id']}"
            )
            return Outcome("proposed", data, message)
        notes = "".join(f" {note}" for field, note in _CAVEATS.items() if data[field])
        return Outcome("updated", data, f"{done} {subject}.{notes}")


_CAVEATS = {
    "halted": "Its rules are off until it is resumed.",
    "archived": "It gives only its default until it is unarchived.",
    "awaitingSegments": "Edges get the change once its segments' members are worked out.",
}
