"""The default values in an app's code. A served value must have the same type as its default."""

import json
import logging
from collections.abc import Mapping
from typing import Any

from trimtab_edge.client.cached_responses import Stored

log = logging.getLogger("trimtab.client")

MISMATCH: Any = object()


class Defaults:
    def __init__(self, values: Mapping[str, Any]) -> None:
        self.stored: dict[str, Stored] = {}
        self._warned: set[str] = set()
        for key, value in values.items():
            try:
                self.stored[key] = Stored.of(json.loads(json.dumps(value)))
            except (TypeError, ValueError) as error:
                raise TypeError(f"The default for {key!r} must be a JSON value: {error}.") from None

    def get(self, key: str) -> Any:
        stored = self.stored.get(key)
        return None if stored is None else stored.copy()

    def fit(self, key: str, value: Any, default: Any) -> Any:
        """Converts the value to the type of the default, or returns MISMATCH."""
        if default is None or type(value) is type(default):
            return value
        wanted = _json_type(default)
        if type(value) is wanted:
            return value
        if wanted is float and type(value) is int:
            return float(value)
        if wanted is int and type(value) is float and value.is_integer():
            return int(value)
        if key not in self._warned:
            self._warned.add(key)
            log.warning(
                "The default for %r is used: its type is %s, but the edge returned %s",
                key,
                type(default).__name__,
                type(value).__name__,
            )
        return MISMATCH


def _json_type(default: Any) -> type | None:
    if isinstance(default, Mapping):
        return dict
    if isinstance(default, tuple):
        return list
    # bool goes first, as Python takes it for an int.
    return next((kind for kind in (bool, int, float, str, list) if isinstance(default, kind)), None)
