"""The handshake's `deploy`, `catch` and `analytics` sections, encoded in advance for every outcome."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from msgspec.json import encode

from trimtab_edge.compiled.blocks import Block
from trimtab_edge.rules.compiler import compile_in_steps
from trimtab_edge.rules.model import Attributes, Item, Segments
from trimtab_edge.rules.outcomes import Outcome
from trimtab_edge.rules.parsed_values import ParsedValues
from trimtab_edge.rules.program import Chooser
from trimtab_edge.rules.steps import Steps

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
    def __init__(self, chooser: Chooser, table: list[_Slice]) -> None:
        self.bytes_at_once = chooser.bytes_at_once
        self._chooser = chooser
        self._table = table
        # Most projects give their modules no rules and have no release, so everybody gets the same bytes.
        alike = not chooser.cost.tests and not any(part.label for part in table)
        self.for_everybody = b"".join(part.entry for part in table) if alike else None

    @classmethod
    def build(cls, blocks: Iterable[Block], segments: Segments) -> Steps["Modules"]:
        packed = {key: item for block in blocks for key, item in block.items().items()}
        items, table = [], []
        for key in filter(packed.__contains__, _ORDER):
            items.append((yield from packed[key].unpack()))
        program = yield from compile_in_steps(items, segments)
        for pair in program.outcomes:
            table.append(_slice(*pair))
            yield None
        return cls(program.chooser, table)

    def chosen(
        self, attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues
    ) -> tuple[_Slice, ...]:
        return self._chooser.choose(self._table, attributes, memberships, now, parsed)

    def chosen_in_steps(
        self, attributes: Attributes, memberships: Container[str], now: float, parsed: ParsedValues, _size: int
    ) -> Steps[tuple[_Slice, ...]]:
        return self._chooser.choose_in_steps(self._table, attributes, memberships, now, parsed)


def entries_of(chosen: Iterable[_Slice], installed: Container[str] | None, current_label: str | None) -> bytes:
    """Joins the entries of the installed modules, or of all modules if `installed` is None."""
    entries = b""
    for name, entry, label in chosen:
        if installed is None or name in installed:
            entries += _ON_LATEST if label is not None and label == current_label else entry
    return entries
