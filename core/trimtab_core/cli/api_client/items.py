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
from trimtab_core.cli.api_client.connection import Refused, Reply, part
from trimtab_core.cli.api_client.item_warnings import is_served
from trimtab_core.cli.api_client.segments import Segments
from trimtab_core.cli.api_client.target import Session
from trimtab_core.services.items.warnings import values
from trimtab_core.services.items.warnings.model import Finding
from trimtab_edge.errors import Invalid, NotFound
from trimtab_edge.rules.model import ValueType
from trimtab_edge.rules.values import type_of

ItemKind = Literal["config", "flag"]
KINDS: tuple[ItemKind, ...] = ("config", "flag")


@dataclass(frozen=True)
class Edit:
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
class Outcome:
    status: Literal["created", "updated", "proposed"]
    # The item as it is now, or the proposal.
    data: dict[str, Any]
    message: str
    warnings: list[str] = field(default_factory=list)


def rows(session: Session, kind: ItemKind) -> Iterator[dict[str, Any]]:
    return session.core.rows(f"{session.env_path}/{kind}s")


def all_rows(session: Session) -> Iterator[dict[str, Any]]:
    return (row for kind in KINDS for row in rows(session, kind))


def all_keys(session: Session) -> Iterator[str]:
    return (row["key"] for row in all_rows(session))


def similar_keys(key: str, known: Iterable[str]) -> list[str]:
    """Returns the known keys that this key may be a typo of, most similar first."""
    by_lower_case = {other.lower(): other for other in known if other != key}
    return [by_lower_case[match] for match in get_close_matches(key.lower(), by_lower_case, cutoff=0.7)]


class Item:
    def __init__(self, session: Session, kind: ItemKind, key: str) -> None:
        self._session, self._core, self._kind, self.key = session, session.core, kind, key
        project = session.project_of(session.env)
        self.segments = Segments(session, project)
        self._path = f"{session.env_path}/{kind}s/{part(key)}"
        self._siblings = f"/api/v1/projects/{project.id}/{kind}s"

    @cached_property
    def _read(self) -> Reply | None:
        try:
            reply = self._core.get(self._path)
        except Refused as refusal:
            if refusal.http_status == 404:
                return None
            raise
        # The API also finds an item by its short id. A new key such as 12 must not be mistaken for one.
        return reply if reply.data["key"] == self.key else None

    @property
    def exists(self) -> bool:
        return self._read is not None

    @cached_property
    def current(self) -> dict[str, Any]:
        if self._read is None:
            raise NotFound(f"There is no {self._kind} {self.key!r} in {self._session.place}.")
        return dict(self._read.data)

    def history(self, most: int) -> list[dict[str, Any]]:
        return list(self._core.rows(f"{self._existing_path}/history", most))

    def set(self, edit: Edit) -> Outcome:
        """Uses one write, so either the whole edit is saved or none of it."""
        findings = self.findings(edit)
        is_new = not self.exists and edit.value is not UNSET
        outcome = self._create(edit) if is_new else self._update(edit)
        outcome.warnings.extend(map(self.worded, findings))
        return outcome

    def findings(self, edit: Edit) -> list[Finding]:
        """Returns the warnings that apply if the edit is saved."""
        row = self.current if self.exists else self._blank(edit)
        changes = self._changes(edit) | {"served": is_served(row) or edit.value is not UNSET}
        before, after = item_warnings.served(row), item_warnings.served(row | changes)
        if after is None:
            return []
        found = item_warnings.of_edit(
            before, after, sets_value=edit.value is not UNSET, sets_rules=edit.rules is not None
        )
        if not self.exists:
            found += item_warnings.of_new_key(after, edit.description or "", all_rows(self._session))
        # A user who chose --public or --server-only does not need this warning.
        return [finding for finding in found if finding.code != "secret_exposed" or edit.server_only is None]

    def worded(self, finding: Finding) -> str:
        message = finding.message(self.key, self._session.place)
        if finding.code == "secret_exposed":
            return f"{message} Run: {self._command('set')} --server-only"
        return f"{message} Run: {self._command(finding.action)}" if finding.action else message

    def preview(self, edit: Edit, contexts: list[dict[str, Any]] | None) -> dict[str, Any]:
        if edit.value is UNSET and not is_served(self.current):
            raise Invalid(f"{self.key} is not served in {self._session.place} yet, so it needs a value.")
        state = {name: self.current[name] for name in ("defaultValue", "rules")} | self._changes(edit)
        return dict(self._core.ask(f"{self._path}/preview", state | {"contexts": contexts}).data)

    def switch(self, action: str, done: str) -> Outcome:
        outcome = self._outcome(self._halt() if action == "halt" else self._post(action), done)
        if after := item_warnings.served(outcome.data):
            outcome.warnings.extend(map(self.worded, values.defeated_halt(after)))
        return outcome

    def earlier_state(self, history_id: str | None) -> dict[str, Any]:
        """Returns the history row that a rollback restores. Without an id, this is the previous state."""
        if history_id is None:
            if len(latest := self.history(2)) < 2:
                raise Invalid(f"{self.key} has had no earlier state in {self._session.place}.")
            return latest[1]
        for row in self._core.rows(f"{self._existing_path}/history"):
            if row["id"] == history_id:
                return dict(row)
        raise NotFound(f"There is no history row {history_id!r}. List them to see what exists.")

    def rollback_findings(self, earlier: dict[str, Any]) -> list[Finding]:
        return item_warnings.of_rollback(self.current, earlier)

    def roll_back(self, earlier: dict[str, Any], *, keep_halt: bool) -> Outcome:
        """Fails if the item has changed since it was read. Otherwise it could end a new halt without a warning."""
        body = {"historyId": earlier["id"]} | ({"keepHalt": True} if keep_halt else {})
        return self._outcome(self._core.write("POST", f"{self._path}/rollback", body, etag=self._etag), "Rolled back")

    def _post(self, action: str) -> Reply:
        return self._core.write("POST", f"{self._existing_path}/{action}")

    def _halt(self) -> Reply:
        """Halts without reading the flag first, because a rate limit can reject a read but never a halt."""
        if not _MAYBE_AN_ID.fullmatch(self.key):
            try:
                return self._core.write("POST", f"{self._path}/halt")
            except Refused as refusal:
                if refusal.http_status != 404:
                    raise
        return self._post("halt")

    @property
    def _existing_path(self) -> str:
        return f"{self._session.env_path}/{self._kind}s/{part(self.current['key'])}"

    @property
    def _etag(self) -> str | None:
        return self._read.headers["ETag"] if self._read else None

    def _rules(self, given: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return self.segments.by_id(msgspec.to_builtins(as_rules(given)))

    def _changes(self, edit: Edit) -> dict[str, Any]:
        """Returns the fields that the edit sets, with the API's field names."""
        rules = None if edit.rules is None else self._rules(edit.rules)
        optional = {"rules": rules, "description": edit.description, "serverOnly": edit.server_only}
        given = {name: value for name, value in optional.items() if value is not None}
        return given if edit.value is UNSET else given | {"defaultValue": edit.value}

    def _blank(self, edit: Edit) -> dict[str, Any]:
        """Returns a row for a new key, as an item that is not served yet."""
        value_type = edit.type or type_of(None if edit.value is UNSET else edit.value)
        return {"key": self.key, "kind": self._kind, "type": value_type, "served": False}

    def _command(self, action: str) -> str:
        return f"trimtab {self._kind} {action} {self.key} {self._session.place_options}"

    def _create(self, edit: Edit) -> Outcome:
        session, value_type = self._session, edit.type or type_of(edit.value)
        new = {"key": self.key, "type": value_type, **self._changes(edit)} | (
            {"onlyHere": True} if edit.only_here else {}
        )
        try:
            self._core.write("POST", self._siblings, new, env=session.env.id)
        except Refused as refusal:
            if refusal.message == "onlyHere: unknown field":
                raise Invalid(older_core.CANNOT_SERVE_ONLY_HERE) from None
            raise
        if edit.only_here:
            where = f"{session.place} only. Other environments leave it out until it is given a value there"
        else:
            places = ", ".join(session.label(env.id) for env in session.project_of(session.env).environments)
            where = f"every environment: {places}"
        message = f"Created the {value_type} {self._kind} {self.key} in {where}."
        return Outcome("created", self._core.get(self._path).data, message)

    def _update(self, edit: Edit) -> Outcome:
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
            reply = self._core.write("PATCH", self._path, patch, etag=etag)
        except Refused as refusal:
            if refusal.http_status != 405:
                raise
            reply = older_core.patch_item(self._session, now, patch, etag)
        outcome = self._outcome(reply, "Updated")
        if outcome.status == "updated" and is_served(outcome.data) and not is_served(now):
            return replace(outcome, message=f"{outcome.message} It is now served there.")
        return outcome

    def _outcome(self, reply: Reply, done: str) -> Outcome:
        subject, data = f"{self.key} in {self._session.place}", reply.data
        if reply.is_proposal:
            message = (
                f"This token needs approval, so {subject} is unchanged. The change is now a proposal, "
                f"which somebody else can apply: trimtab proposal apply {data['id']}"
            )
            return Outcome("proposed", data, message)
        notes = "".join(f" {note}" for name, note in _CAVEATS.items() if data[name])
        if not is_served(data):
            notes = " It is not served there, so apps use the default in their own code until it is given a value."
        return Outcome("updated", data, f"{done} {subject}.{notes}")


_MAYBE_AN_ID = re.compile(r"\d+|c[0-9a-z]{24}")
_CAVEATS = {
    "halted": "Its rules are off until it is resumed.",
    "archived": "It serves only its default until it is unarchived.",
    "awaitingSegments": "Edges get the change after the core has computed the members of its segments.",
}
