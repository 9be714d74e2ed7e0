"""Reads and changes one config or flag in one environment, through the admin API."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal

import msgspec
from msgspec import UNSET

from trimtab_core.api.short_form_rules import as_rules
from trimtab_core.cli.api_client import item_warnings, older_core
from trimtab_core.cli.api_client.connection import ApiError, Response, quote_path_part
from trimtab_core.cli.api_client.item_warnings import is_served
from trimtab_core.cli.api_client.segments import ProjectSegments
from trimtab_core.cli.api_client.target import Target
from trimtab_core.services.items.warnings import values
from trimtab_core.services.items.warnings.model import Finding
from trimtab_edge.errors import Invalid, NotFound
from trimtab_edge.rules.model import ValueType
from trimtab_edge.rules.values import type_of

ItemKind = Literal["config", "flag"]
KINDS: tuple[ItemKind, ...] = ("config", "flag")


@dataclass(frozen=True)
class ItemEdit:
    """A field that is not set does not change.

    Rules may have the full or the short form, and may refer to segments by name or id.
    """

    value: Any = UNSET
    rules: list[dict[str, Any]] | None = None
    description: str | None = None
    type: ValueType | None = None
    server_only: bool | None = None
    # For a new key: serve it in this environment alone.
    only_here: bool = False


@dataclass(frozen=True)
class WriteResult:
    status: Literal["created", "updated", "proposed"]
    # The item as it is now, or the proposal.
    data: dict[str, Any]
    message: str
    warnings: list[str] = field(default_factory=list)


def rows(target: Target, kind: ItemKind) -> Iterator[dict[str, Any]]:
    return target.core.rows(f"{target.env_path}/{kind}s")


def all_rows(target: Target) -> Iterator[dict[str, Any]]:
    return (row for kind in KINDS for row in rows(target, kind))


def all_keys(target: Target) -> Iterator[str]:
    return (row["key"] for row in all_rows(target))


def similar_keys(key: str, known: Iterable[str]) -> list[str]:
    """Returns the known keys that this key may be a typo of, most similar first."""
    by_lower_case = {other.lower(): other for other in known if other != key}
    return [by_lower_case[match] for match in get_close_matches(key.lower(), by_lower_case, cutoff=0.7)]


class RemoteItem:
    def __init__(self, target: Target, kind: ItemKind, key: str) -> None:
        self._target, self._core, self._kind, self.key = target, target.core, kind, key
        project = target.project_of(target.env)
        self.segments = ProjectSegments(target, project)
        self._path = f"{target.env_path}/{kind}s/{quote_path_part(key)}"
        self._siblings = f"/api/v1/projects/{project.id}/{kind}s"

    @cached_property
    def _read(self) -> Response | None:
        try:
            response = self._core.get(self._path)
        except ApiError as error:
            if error.http_status == 404:
                return None
            raise
        # The API also finds an item by its short id. A new key such as 12 must not be mistaken for one.
        return response if response.data["key"] == self.key else None

    @property
    def exists(self) -> bool:
        return self._read is not None

    @cached_property
    def current(self) -> dict[str, Any]:
        if self._read is None:
            raise NotFound(f"There is no {self._kind} {self.key!r} in {self._target.env_label}.")
        return dict(self._read.data)

    def history(self, max_rows: int) -> list[dict[str, Any]]:
        return list(self._core.rows(f"{self._existing_path}/history", max_rows))

    def set(self, edit: ItemEdit) -> WriteResult:
        """Uses one write, so either the whole edit is saved or none of it."""
        findings = self.findings(edit)
        is_new = not self.exists and edit.value is not UNSET
        result = self._create(edit) if is_new else self._update(edit)
        result.warnings.extend(map(self.warning_text, findings))
        return result

    def findings(self, edit: ItemEdit) -> list[Finding]:
        """Returns the warnings that apply if the edit is saved."""
        row = self.current if self.exists else self._blank(edit)
        changes = self._changes(edit) | {"served": is_served(row) or edit.value is not UNSET}
        before, after = item_warnings.served_item(row), item_warnings.served_item(row | changes)
        if after is None:
            return []
        found = item_warnings.of_edit(
            before, after, sets_value=edit.value is not UNSET, sets_rules=edit.rules is not None
        )
        if not self.exists:
            found += item_warnings.of_new_key(after, edit.description or "", all_rows(self._target))
        # A user who chose --public or --server-only does not need this warning.
        return [finding for finding in found if finding.code != "secret_exposed" or edit.server_only is None]

    def warning_text(self, finding: Finding) -> str:
        message = finding.message(self.key, self._target.env_label)
        if finding.code == "secret_exposed":
            return f"{message} Run: {self._command('set')} --server-only"
        return f"{message} Run: {self._command(finding.action)}" if finding.action else message

    def preview(self, edit: ItemEdit, contexts: list[dict[str, Any]] | None) -> dict[str, Any]:
        if edit.value is UNSET and not is_served(self.current):
            raise Invalid(f"{self.key} is not served in {self._target.env_label} yet, so it needs a value.")
        state = {name: self.current[name] for name in ("defaultValue", "rules")} | self._changes(edit)
        return dict(self._core.post_read_only(f"{self._path}/preview", state | {"contexts": contexts}).data)

    def run_action(self, action: str, done: str) -> WriteResult:
        result = self._write_result(self._halt() if action == "halt" else self._post(action), done)
        if after := item_warnings.served_item(result.data):
            result.warnings.extend(map(self.warning_text, values.defeated_halt(after)))
        return result

    def earlier_state(self, history_id: str | None) -> dict[str, Any]:
        """Returns the history row that a rollback restores. Without an id, this is the previous state."""
        if history_id is None:
            if len(latest := self.history(2)) < 2:
                raise Invalid(f"{self.key} has had no earlier state in {self._target.env_label}.")
            return latest[1]
        for row in self._core.rows(f"{self._existing_path}/history"):
            if row["id"] == history_id:
                return dict(row)
        raise NotFound(f"There is no history row {history_id!r}. List them to see what exists.")

    def rollback_findings(self, earlier: dict[str, Any]) -> list[Finding]:
        return item_warnings.of_rollback(self.current, earlier)

    def roll_back(self, earlier: dict[str, Any], *, keep_halt: bool) -> WriteResult:
        """Fails if the item has changed since it was read. Otherwise it could end a new halt without a warning."""
        body = {"historyId": earlier["id"]} | ({"keepHalt": True} if keep_halt else {})
        return self._write_result(
            self._core.write("POST", f"{self._path}/rollback", body, etag=self._etag), "Rolled back"
        )

    def _post(self, action: str) -> Response:
        return self._core.write("POST", f"{self._existing_path}/{action}")

    def _halt(self) -> Response:
        """Halts without reading the flag first, because a rate limit can reject a read but never a halt."""
        if not _MAYBE_AN_ID.fullmatch(self.key):
            try:
                return self._core.write("POST", f"{self._path}/halt")
            except ApiError as error:
                if error.http_status != 404:
                    raise
        return self._post("halt")

    @property
    def _existing_path(self) -> str:
        return f"{self._target.env_path}/{self._kind}s/{quote_path_part(self.current['key'])}"

    @property
    def _etag(self) -> str | None:
        return self._read.headers["ETag"] if self._read else None

    def _rules(self, given: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return self.segments.by_id(msgspec.to_builtins(as_rules(given)))

    def _changes(self, edit: ItemEdit) -> dict[str, Any]:
        """Returns the fields that the edit sets, with the API's field names."""
        rules = None if edit.rules is None else self._rules(edit.rules)
        optional = {"rules": rules, "description": edit.description, "serverOnly": edit.server_only}
        given = {name: value for name, value in optional.items() if value is not None}
        return given if edit.value is UNSET else given | {"defaultValue": edit.value}

    def _blank(self, edit: ItemEdit) -> dict[str, Any]:
        """Returns a row for a new key, as an item that is not served yet."""
        value_type = edit.type or type_of(None if edit.value is UNSET else edit.value)
        return {"key": self.key, "kind": self._kind, "type": value_type, "served": False}

    def _command(self, action: str) -> str:
        return f"trimtab {self._kind} {action} {self.key} {self._target.env_options}"

    def _create(self, edit: ItemEdit) -> WriteResult:
        target, value_type = self._target, edit.type or type_of(edit.value)
        new = {"key": self.key, "type": value_type, **self._changes(edit)} | (
            {"onlyHere": True} if edit.only_here else {}
        )
        try:
            self._core.write("POST", self._siblings, new, env=target.env.id)
        except ApiError as error:
            if error.message == "onlyHere: unknown field":
                raise Invalid(older_core.CANNOT_SERVE_ONLY_HERE) from None
            raise
        if edit.only_here:
            where = f"{target.env_label} only. Other environments leave it out until it is given a value there"
        else:
            labels = ", ".join(target.label(env.id) for env in target.project_of(target.env).environments)
            where = f"every environment: {labels}"
        message = f"Created the {value_type} {self._kind} {self.key} in {where}."
        return WriteResult("created", self._core.get(self._path).data, message)

    def _update(self, edit: ItemEdit) -> WriteResult:
        now, patch, etag = self.current, self._changes(edit), None
        if edit.type not in (None, now["type"]):
            raise Invalid(f"{self.key} has the type {now['type']}, which never changes. Use a new key.")
        if not patch:
            raise Invalid("Give a value, rules or a description.")
        if self._kind == "flag" and is_served(now) and patch.keys() & {"defaultValue", "rules"}:
            # Change a flag's state only if it is unchanged since the read. Sending the default makes the flag's version
            # increase when only its rules change.
            patch, etag = {"defaultValue": now["defaultValue"]} | patch, self._etag
        try:
            response = self._core.write("PATCH", self._path, patch, etag=etag)
        except ApiError as error:
            if error.http_status != 405:
                raise
            response = older_core.patch_item(self._target, now, patch, etag)
        result = self._write_result(response, "Updated")
        if result.status == "updated" and is_served(result.data) and not is_served(now):
            return replace(result, message=f"{result.message} It is now served there.")
        return result

    def _write_result(self, response: Response, done: str) -> WriteResult:
        subject, data = f"{self.key} in {self._target.env_label}", response.data
        if response.is_proposal:
            message = (
                f"This token needs approval, so {subject} is unchanged. The change is now a proposal, "
                f"which somebody else can apply: trimtab proposal apply {data['id']}"
            )
            return WriteResult("proposed", data, message)
        notes = "".join(f" {note}" for name, note in _CAVEATS.items() if data[name])
        if not is_served(data):
            notes = " It is not served there, so apps use the default in their own code until it is given a value."
        return WriteResult("updated", data, f"{done} {subject}.{notes}")


_MAYBE_AN_ID = re.compile(r"\d+|c[0-9a-z]{24}")
_CAVEATS = {
    "halted": "Its rules are off until it is resumed.",
    "archived": "It serves only its default until it is unarchived.",
    "awaitingSegments": "Edges get the change after the core has computed the members of its segments.",
}
