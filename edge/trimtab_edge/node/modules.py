"""The handshake's `deploy`, `catch` and `analytics` slices, encoded for every outcome."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from msgspec.json import encode

from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.model import Attributes, Item, Segments
from trimtab_edge.rules.outcomes import Outcome

_ORDER = ("deploy", "catch", "analytics")


class _Slice(NamedTuple):
    name: str
    entry: bytes
    # The label of the release that `entry` offers.
    label: str | None = None


def _entry(name: str, content: object) -> bytes:
    return b",%b:%b" % (encode(name), encode(content))


def _no_update(reason: str) -> bytes:
    return _entry("deploy", {"enabled": True, "has_update": False, "reason": reason})


_ON_LATEST = _no_update("already_on_latest")


def _slice(item: Item, outcome: Outcome) -> _Slice:
    if item.key != "deploy":
        return _Slice(item.key, _entry(item.key, outcome.value))
    if outcome.value is None:
        return _Slice("deploy", _no_update("no_matching_release"))
    offer = {"enabled": True, "has_update": True, "reason": "eligible", **outcome.value}
    return _Slice("deploy", _entry("deploy", offer), outcome.value["label"])


class Modules:
    def __init__(self, items: Iterable[Item], segments: Segments) -> None:
        by_key = {item.key: item for item in items}
        program = compile_items([by_key[key] for key in _ORDER if key in by_key], segments)
        self._choose = program.choose
        self._table = [_slice(*pair) for pair in program.outcomes]
        # Most projects give their modules no rules and have no release, so everybody gets the same bytes.
        alike = len(self._table) == len(by_key) and not any(part.label for part in self._table)
        self._for_everybody = b"".join(part.entry for part in self._table) if alike else None

    def chosen(
        self,
        attributes: Attributes,
        memberships: Container[str],
        now: float,
        installed: Container[str] | None,
        current_label: str | None,
    ) -> bytes:
        """With `installed` None, all of them."""
        if installed is None and self._for_everybody is not None:
            return self._for_everybody
        entries = b""
        for name, entry, label in self._choose(self._table, attributes, memberships, now):
            if installed is None or name in installed:
                entries += _ON_LATEST if label is not None and label == current_label else entry
        return entries
