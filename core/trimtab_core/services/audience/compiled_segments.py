"""Compiles an environment's profile segments in blocks, and caches them until a segment's rules change."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from cachetools import LRUCache
from msgspec import json

from trimtab_core.services.audience.profile_fields import ProfileFields
from trimtab_core.store import segments
from trimtab_core.store.database import Transaction
from trimtab_core.store.segments import Cohort, SegmentVersion
from trimtab_core.store.work_budget import JSON_BYTES_PER_UNIT, WorkBudget
from trimtab_edge import limits
from trimtab_edge.rules import conditions, segment_trees
from trimtab_edge.rules.coercion import look_up
from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.conditions import AllOf, AnyOf, Condition, Leaf
from trimtab_edge.rules.model import Attributes, Item, Rule
from trimtab_edge.rules.parsed_values import ParsedValue
from trimtab_edge.rules.steps import Steps

# Blocks follow slots, so an edit leaves most of them as they were.
_BLOCK_SLOTS = 32
# Python's compiler cannot be interrupted, so a segment that exceeds these by itself is parsed but not compiled.
_BLOCK_CONDITIONS = 200
_BLOCK_BYTES = 64 * limits.KIB
_UNITS_TO_COMPILE = 100
_UNITS_TO_READ_COHORT = 10
_UNITS_FOR_EVENT_FIELD = 3
_CHARS_PER_UNIT = 128

_CACHED_BYTES = 256 * limits.MIB
_BYTES_PER_CONDITION = 1500
_BYTES_PER_JSON_BYTE = 12


@dataclass
class User:
    attributes: dict[str, Any]
    # Whether one comparison may take long, so that each must be a step of its own.
    has_long_values: bool
    bits: int = 0


class _Block:
    """Compiles each segment version as an item whose value is its bit, so the edge's compiler evaluates all at once."""

    def __init__(self, versions: Sequence[SegmentVersion], texts: dict[str, str]) -> None:
        self.fields = ProfileFields()
        self._texts = [(1 << version.slot, texts[version.id]) for version in versions]
        whens = [(bit, segment_trees.translate(json.decode(text), self.fields)) for bit, text in self._texts]
        self._trees: list[tuple[int, Condition]] = []
        if versions[0].conditions > _BLOCK_CONDITIONS or versions[0].size > _BLOCK_BYTES:
            self._trees = [(bit, conditions.parse(when)) for bit, when in whens]
        else:
            program = compile_items([Item("", "config", "int", 0, [Rule(when, value=bit)]) for bit, when in whens], {})
            self._choose, self._table = program.choose, [outcome.value for _, outcome in program.outcomes]

    def add_bits(self, users: Sequence[User], now: float) -> Steps[None]:
        for user in users:
            if user.has_long_values or self._trees:
                user.bits |= yield from self._compare_one_by_one(user.attributes, now)
            else:
                user.bits |= sum(self._choose(self._table, user.attributes, (), now))
                yield None

    def _compare_one_by_one(self, attributes: Attributes, now: float) -> Steps[int]:
        bits = 0
        for bit, tree in self._trees or self._parsed():
            bits |= bit if (yield from _holds(tree, attributes, now)) else 0
        return bits

    def _parsed(self) -> Iterator[tuple[int, Condition]]:
        for bit, text in self._texts:
            yield bit, conditions.parse(segment_trees.translate(json.decode(text), ProfileFields()))


def _holds(condition: Condition, attributes: Attributes, now: float) -> Steps[bool]:
    if isinstance(condition, Leaf):
        yield None
        return condition.holds(ParsedValue(look_up(attributes, condition.field)), now)
    assert isinstance(condition, AllOf | AnyOf), "a segment has only groups and comparisons"
    decisive = isinstance(condition, AnyOf)
    for part in condition.parts:
        if (yield from _holds(part, attributes, now)) == decisive:
            return decisive
    return not decisive


class SegmentProgram:
    """An environment's compiled profile segments. Before any other use, call `compile` until it returns True."""

    def __init__(self, revision: int | None, cohorts: Sequence[Cohort]) -> None:
        self.revision = revision
        self.live_slots = {cohort.segment_id: cohort.live.slot for cohort in cohorts if cohort.live}
        self.fields = ProfileFields()
        # For each event that a segment counts in windows: each such attribute, and its window in seconds.
        self.windows: dict[str, dict[str, int]] = defaultdict(dict)
        self._pairs = [(c.live.slot, c.next.slot) for c in cohorts if c.live and c.next]
        versions = [version for cohort in cohorts for version in (cohort.live, cohort.next) if version]
        self._conditions = sum(version.conditions for version in versions)
        self.memory = (
            self._conditions * _BYTES_PER_CONDITION + sum(version.size for version in versions) * _BYTES_PER_JSON_BYTE
        )
        # A block that is compiled already is taken now, while the program that this one replaces still holds it.
        self._blocks: dict[tuple[SegmentVersion, ...], _Block] = {}
        self._missing: list[tuple[SegmentVersion, ...]] = []
        for block_versions in _in_blocks(versions):
            if block := _shared_blocks.get(block_versions):
                self._include(block_versions, block)
            else:
                self._missing.append(block_versions)

    async def compile(self, tx: Transaction, budget: WorkBudget) -> bool:
        """Compiles at least one more block, and returns whether all are done.

        `tx` must see the same segment versions.
        """
        for versions in [versions for versions in self._missing if versions not in self._blocks]:
            block = _shared_blocks.get(versions) or _Block(versions, await segments.rules_of(tx, versions))
            with _lock:
                _shared_blocks[versions] = block
                self._include(versions, block)
            budget.spend(sum(version.conditions * _UNITS_TO_COMPILE + version.size for version in versions))
            if budget.is_spent:
                break
        if all(versions in self._blocks for versions in self._missing):
            self._missing = []
        return not self._missing

    @property
    def event_names(self) -> set[str]:
        return self.fields.totals | self.windows.keys()

    @property
    def base_cost(self) -> int:
        """The work of classifying a profile that has only short values and few events."""
        return self._conditions + _UNITS_FOR_EVENT_FIELD * (len(self.fields.totals) + len(self.fields.windows))

    def extra_cost(self, properties: dict[str, Any]) -> int:
        """The work that long values add: each comparison goes through the whole of a list or a text."""
        comparisons, cost = self.fields.comparisons, 0
        for name, value in properties.items():
            if count := comparisons.get(name.partition(".")[0]):
                cost += count * _length(value)
        return cost

    def classify(self, users: Sequence[User], now: float) -> Steps[None]:
        """Sets the users' bits. Each block runs for all users in turn, while it is in the processor's cache."""
        for block in self._blocks.values():
            yield from block.add_bits(users, now)

    def is_moving(self, bits: int) -> bool:
        """Whether, for these bits, some segment's next version disagrees with its live version."""
        return any((bits >> live ^ bits >> new) & 1 for live, new in self._pairs)

    def _include(self, versions: tuple[SegmentVersion, ...], block: _Block) -> None:
        if versions not in self._blocks:
            self.fields.include(block.fields)
            for attribute, (name, seconds) in block.fields.windows.items():
                self.windows[name][attribute] = seconds
            self._blocks[versions] = block


# Transactions run on several threads.
_lock = threading.Lock()
_shared_blocks: WeakValueDictionary[tuple[SegmentVersion, ...], _Block] = WeakValueDictionary()
_programs: LRUCache[str, SegmentProgram] = LRUCache(_CACHED_BYTES, lambda program: min(program.memory, _CACHED_BYTES))


async def program_of(tx: Transaction, env_id: str, budget: WorkBudget) -> SegmentProgram:
    """Returns the program for the segment versions that the transaction sees. It may not be compiled yet."""
    revision = await segments.plans_revision(tx, env_id)
    with _lock:
        program = _programs.get(env_id)
    if program is None or program.revision != revision:
        cohorts = await segments.cohorts.all(tx, env_id=env_id)
        budget.spend(len(cohorts) * _UNITS_TO_READ_COHORT)
        program = SegmentProgram(revision, cohorts)
        with _lock:
            _programs[env_id] = program
    return program


def _in_blocks(versions: Sequence[SegmentVersion]) -> Iterator[tuple[SegmentVersion, ...]]:
    block: list[SegmentVersion] = []
    count = size = 0
    for version in sorted(versions, key=lambda version: version.slot):
        count, size = count + version.conditions, size + version.size
        is_full = count > _BLOCK_CONDITIONS or size > _BLOCK_BYTES
        if block and (is_full or version.slot // _BLOCK_SLOTS != block[0].slot // _BLOCK_SLOTS):
            yield tuple(block)
            block, count, size = [], version.conditions, version.size
        block.append(version)
    if block:
        yield tuple(block)


def _length(value: Any) -> int:
    """The most work that one comparison can have with this value, or with a value inside it."""
    if type(value) is str:
        return len(value) // _CHARS_PER_UNIT
    if type(value) is list:
        return len(value) + len(json.encode(value)) // JSON_BYTES_PER_UNIT
    return max(map(_length, value.values()), default=0) if type(value) is dict else 0
