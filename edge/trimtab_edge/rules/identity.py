"""Finds the user's id among a request's attributes. Every route, `evaluate` and `preview` use it, so they agree."""

from typing import Any

from trimtab_edge import limits
from trimtab_edge.rules.coercion import as_text

# Rules, the query of a read, and OpenFeature each have their own name for the user's id.
ID_NAMES = ("id", "distinct_id", "targetingKey")
ANON_ID = "anon_id"

_IDS = (*ID_NAMES, ANON_ID)
# The parameters that routes define. They do not count against the limit on attributes.
UNCOUNTED = frozenset({*_IDS, "installed", "current_bundle_label"})


def identify(attributes: dict[str, Any], user_id: str | None = None) -> str | None:
    """Returns the user's id, and adds it to `attributes` under each of its names.

    Without `user_id`, the first attribute that names the user is taken, and `anon_id` last. An empty id is no id.
    """
    for name in _IDS:
        if name in attributes and attributes[name] in ("", None):
            del attributes[name]
    if user_id is None:
        name = next((name for name in _IDS if name in attributes), "id")
        if (user_id := id_in(attributes, name)) is None:
            return None
        attributes.setdefault("id", attributes[name])
    else:
        attributes["id"] = user_id
    attributes.setdefault("distinct_id", attributes["id"])
    attributes.setdefault("targetingKey", attributes["id"])
    return user_id


def id_in(attributes: dict[str, Any], name: str) -> str | None:
    """An attribute as an id, if it can be one."""
    text = as_text(attributes.get(name))
    return text if text and len(text) <= limits.USER_ID_CHARS else None
