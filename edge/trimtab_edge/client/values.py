"""Reading configs and flags. A read comes from memory, and waits only when it may have missed a halt."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, overload

from trimtab_edge.client.cached_responses import Answer, Kind, Source
from trimtab_edge.client.defaults import MISMATCH, Defaults
from trimtab_edge.client.refresher import Refresher

T = TypeVar("T")


class Details(NamedTuple):
    """A value, and why it is that one. Read the fields by name: more may follow."""

    value: Any
    reason: str
    source: Source
    version: int | None = None
    variant: str | None = None


class Values:
    """One user's configs, or their flags."""

    def __init__(self, kind: Kind, defaults: Defaults, answer: Callable[[], Answer]) -> None:
        self._kind, self._defaults, self._answer = kind, defaults, answer

    @overload
    def get(self, key: str, default: None = None) -> Any: ...
    @overload
    def get(self, key: str, default: T) -> T: ...
    def get(self, key: str, default: Any = None) -> Any:
        """The value, or else the default, or else None. A default given here replaces the bundled one."""
        return self._details(self._answer(), key, default).value

    def details(self, key: str, default: Any = None) -> Details:
        return self._details(self._answer(), key, default)

    def get_all(self) -> dict[str, Any]:
        return self._all(self._answer())

    def _details(self, answer: Answer, key: str, default: Any) -> Details:
        if default is None:
            default = self._defaults.get(key)
        entry, source = answer.find(self._kind, key)
        if entry is None:
            return Details(default, answer.absence, "default")
        value = self._defaults.fit(key, entry.value.copy(), default)
        if value is MISMATCH:
            return Details(default, "type_mismatch", "default")
        return Details(value, entry.reason, source, entry.version, entry.variant)

    def _all(self, answer: Answer) -> dict[str, Any]:
        # A default does not say whether it is for a config or a flag, so it shows wherever it could belong.
        served = answer.served_keys("config") | answer.served_keys("flags")
        unplaced = [
            key
            for key, default in self._defaults.stored.items()
            if key not in served and (self._kind == "config" or isinstance(default.copy(), bool | str))
        ]
        keys = sorted([*answer.served_keys(self._kind), *unplaced])
        return {key: self._details(answer, key, None).value for key in keys}


class LiveValues(Values):
    """The configs or flags of the client's own user, which follow the edge."""

    def __init__(self, kind: Kind, defaults: Defaults, refresher: Refresher) -> None:
        super().__init__(kind, defaults, refresher.answer)
        self._refresher = refresher

    def refresh(self) -> bool:
        """Asks the edge now, for configs and flags alike, and tells whether it answered."""
        return self._refresher.refresh()

    def on_change(self, listener: Callable[[frozenset[str]], object]) -> Callable[[], None]:
        """Has the listener called with the keys whose values changed. Gives the function that ends this."""

        def announce(before: Answer, after: Answer) -> None:
            # Keys and no values: by the time that the listener runs, the user may be another.
            if changed := frozenset(key for key, _ in self._spelled(before) ^ self._spelled(after)):
                listener(changed)

        return self._refresher.observe(announce)

    def _spelled(self, answer: Answer) -> set[tuple[str, str]]:
        """As JSON, in which true is not 1."""
        return {(key, json.dumps(value, sort_keys=True)) for key, value in self._all(answer).items()}
