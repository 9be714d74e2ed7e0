"""Reads configs and flags from memory. A read waits only if the client may have missed a halt."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, overload

from trimtab_edge.client.cached_responses import CachedResponse, Kind, Source
from trimtab_edge.client.defaults import MISMATCH, Defaults
from trimtab_edge.client.refresher import Refresher

T = TypeVar("T")


class Details(NamedTuple):
    """A value with its reason and source. Read the fields by name, because later versions may add more."""

    value: Any
    reason: str
    source: Source
    version: int | None = None
    variant: str | None = None


class Values:
    """One user's configs, or their flags."""

    def __init__(self, kind: Kind, defaults: Defaults, response: Callable[[], CachedResponse]) -> None:
        self._kind, self._defaults, self._response = kind, defaults, response

    @overload
    def get(self, key: str, default: None = None) -> Any: ...
    @overload
    def get(self, key: str, default: T) -> T: ...
    def get(self, key: str, default: Any = None) -> Any:
        """Returns the value. If there is none, it returns `default`, or else the client's default, or else None."""
        return self._details(self._response(), key, default).value

    def details(self, key: str, default: Any = None) -> Details:
        return self._details(self._response(), key, default)

    def get_all(self) -> dict[str, Any]:
        return self._all(self._response())

    def _details(self, response: CachedResponse, key: str, default: Any) -> Details:
        if default is None:
            default = self._defaults.get(key)
        entry, source = response.find(self._kind, key)
        if entry is None:
            return Details(default, response.missing_reason, "default")
        value = self._defaults.fit(key, entry.value.copy(), default)
        if value is MISMATCH:
            return Details(default, "type_mismatch", "default")
        return Details(value, entry.reason, source, entry.version, entry.variant)

    def _all(self, response: CachedResponse) -> dict[str, Any]:
        # A default does not say whether it is for a config or a flag, so it shows wherever it could belong.
        served = response.served_keys("config") | response.served_keys("flags")
        unplaced = [
            key
            for key, default in self._defaults.stored.items()
            if key not in served and (self._kind == "config" or isinstance(default.copy(), bool | str))
        ]
        keys = sorted([*response.served_keys(self._kind), *unplaced])
        return {key: self._details(response, key, None).value for key in keys}


class LiveValues(Values):
    """The configs or flags of the client's own user. They are updated in the background."""

    def __init__(self, kind: Kind, defaults: Defaults, refresher: Refresher) -> None:
        super().__init__(kind, defaults, refresher.response)
        self._refresher = refresher

    def refresh(self) -> bool:
        """Requests both configs and flags from the edge now. Returns False if the request fails."""
        return self._refresher.refresh()

    def on_change(self, listener: Callable[[frozenset[str]], object]) -> Callable[[], None]:
        """Calls the listener with the keys whose values changed. Returns a function that removes the listener."""

        def announce(before: CachedResponse, after: CachedResponse) -> None:
            # Keys and no values: by the time that the listener runs, the user may be another.
            if changed := frozenset(key for key, _ in self._as_json(before) ^ self._as_json(after)):
                listener(changed)

        return self._refresher.observe(announce)

    def _as_json(self, response: CachedResponse) -> set[tuple[str, str]]:
        """The values as JSON text, because Python's `==` treats True as 1."""
        return {(key, json.dumps(value, sort_keys=True)) for key, value in self._all(response).items()}
