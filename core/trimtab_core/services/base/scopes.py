"""The scopes, and the set of scopes that each role has."""

from collections.abc import Iterable
from itertools import product

from trimtab_core.store.access import Role

FAMILIES = ("configs", "segments", "users", "projects", "keys", "tokens", "members", "webhooks", "audit", "edges")
EVERYTHING = "admin:*"


def _all_of(*families: str) -> frozenset[str]:
    return frozenset(map(":".join, product(families, ("read", "write", "delete"))))


ALL_SCOPES = _all_of(*FAMILIES)

_VIEWER = frozenset(f"{family}:read" for family in FAMILIES)
_EDITOR = _VIEWER | _all_of("configs", "segments", "users")
_ADMIN = _EDITOR | _all_of("projects", "keys", "tokens", "webhooks")
ROLES: dict[Role, frozenset[str]] = {"viewer": _VIEWER, "editor": _EDITOR, "admin": _ADMIN, "owner": ALL_SCOPES}


def granted_by(scopes: Iterable[str]) -> frozenset[str]:
    """`write` and `delete` each include `read`."""
    listed = frozenset(scopes)
    if EVERYTHING in listed:
        return ALL_SCOPES
    return listed | {f"{scope.partition(':')[0]}:read" for scope in listed}
