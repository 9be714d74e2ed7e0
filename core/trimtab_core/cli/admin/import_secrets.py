"""Hides the secrets in a settings file from client keys, and from the printed plan."""

from collections.abc import Iterable, Mapping
from typing import Any

from trimtab_core.cli.files.settings import Setting
from trimtab_core.cli.terminal.output import Output, warn
from trimtab_core.secret_detection import secret_reason

_HIDDEN = "(hidden)"
_KEYS_NAMED = 10


class ImportSecrets:
    """`existing` has the project's items. An import never makes a serverOnly item public, even with `public`."""

    def __init__(self, settings: Iterable[Setting], existing: Mapping[str, dict[str, Any]], *, public: bool) -> None:
        self._reasons = {s.key: reason for s in settings if (reason := secret_reason(s.key, s.value))}
        self._existing, self._public = existing, public

    def is_server_only(self, key: str) -> bool:
        return self._was_server_only(key) or (key in self._reasons and not self._public)

    def _was_server_only(self, key: str) -> bool:
        return bool(self._existing.get(key, {}).get("serverOnly"))

    def redacted(self, plan: dict[str, Any]) -> dict[str, Any]:
        """Returns the plan without secret values. It also hides an old secret that is being replaced."""
        steps = []
        for step in plan["changes"]:
            key, old = step["key"], (step["before"] or {}).get("defaultValue")
            is_secret = key in self._reasons or secret_reason(key, old)
            steps.append(step | {side: _without_values(step[side]) for side in ("before", "after") if is_secret})
        # This warning quotes a flag's default.
        warnings = [
            w for w in plan.get("warnings", ()) if w["code"] != "rules_override" or w["key"] not in self._reasons
        ]
        return plan | {"changes": steps, "warnings": warnings}

    def explain(self, out: Output, plan: dict[str, Any]) -> None:
        """Prints who can read each item that the plan changes."""
        keys = list(dict.fromkeys(step["key"] for step in plan["changes"]))
        for key in filter(self._reasons.__contains__, keys):
            reason = self._reasons[key]
            if not self.is_server_only(key):
                warn(f"{key} looks like a secret: {reason}. With --public, client keys can read it.")
            elif key not in self._existing:
                out.line(f"{key} looks like a secret: {reason}. It becomes serverOnly, unless you give --public.")
            elif not self._was_server_only(key):
                warn(
                    f"{key} looks like a secret: {reason}. It becomes serverOnly in every environment, so "
                    "apps with a client key stop getting it. They could read its old value, so rotate that value if it "
                    "was a secret. To leave the item public, give --public."
                )
        if private := [key for key in keys if self.is_server_only(key)]:
            out.line(f"Only server keys and admins can read {_listed(private)}.")
        if public := [key for key in keys if not self.is_server_only(key)]:
            out.line(f"Anybody with a client key, which is public, can read {_listed(public)}.")


def _without_values(fields: dict[str, Any] | None) -> dict[str, Any] | None:
    if fields is None:
        return None
    hidden: dict[str, Any] = {"defaultValue": _HIDDEN} if fields.get("defaultValue") is not None else {}
    if "environments" in fields:
        hidden["environments"] = {env: _without_values(state) for env, state in fields["environments"].items()}
    return fields | hidden


def _listed(keys: list[str]) -> str:
    return ", ".join(keys[:_KEYS_NAMED]) + (f" and {len(keys) - _KEYS_NAMED:,} more" if keys[_KEYS_NAMED:] else "")
