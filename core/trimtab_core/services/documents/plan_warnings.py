"""The warnings of a plan: effects that are easy to miss among its steps."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from msgspec import Struct

from trimtab_core.services.warnings import buckets, values
from trimtab_core.services.warnings.buckets import Likeness
from trimtab_core.services.warnings.model import Code, Finding
from trimtab_core.store.items import Item
from trimtab_edge.rules import model
from trimtab_edge.rules.values import same

# By environment's key, for the environments that serve the item.
Served = dict[str, model.Item]

_MOST_WARNINGS = 1000
# How many old items a new one is compared with. Those that share its rarest words or rules come first.
_CANDIDATES = 100


class PlanWarning(Struct, omit_defaults=True):
    code: Code
    key: str
    environments: list[str]
    message: str
    # For `users_move` and `possible_rename`: the salt that keeps users in their buckets.
    salt: str | None = None


class _Splitter(NamedTuple):
    """An item that has a rollout or variants in some environment."""

    likeness: Likeness
    served: Served


class PlanWarnings:
    def __init__(self) -> None:
        self._environments: dict[tuple[str, Finding], list[str]] = {}
        self._new: list[_Splitter] = []
        self._absent: list[_Splitter] = []

    def updated(self, env_key: str, before: model.Item | None, after: model.Item | None) -> None:
        if item := after or before:
            self._add(item.key, env_key, _of_update(before, after))

    def created(self, item: Item, served: Served) -> None:
        checked: dict[int, list[Finding]] = {}  # Most environments share one state.
        for env_key, state in served.items():
            if id(state) not in checked:
                checked[id(state)] = list(values.exposed_secret(None, state))
            self._add(item.key, env_key, checked[id(state)])
        self._new += _splitter(item, served)

    def absent(self, item: Item, served: Served, *, deleted: bool) -> None:
        """For an item that the project has and the document lacks."""
        for env_key, state in served.items() if deleted else ():
            self.updated(env_key, state, None)
        if self._new:
            self._absent += _splitter(item, served)

    async def finished(self, *, prune: bool) -> list[PlanWarning]:
        await self._find_renames(old_stays=not prune)
        # Warnings about halts come first, so that the limit never hides one.
        found = sorted(self._environments.items(), key=lambda entry: not entry[0][1].code.startswith("halt"))
        return [
            PlanWarning(finding.code, key, env_keys, finding.message(key, ", ".join(env_keys)), finding.salt)
            for (key, finding), env_keys in found[:_MOST_WARNINGS]
        ]

    async def _find_renames(self, *, old_stays: bool) -> None:
        by_term: defaultdict[bytes, list[_Splitter]] = defaultdict(list)
        for old in self._absent:
            for term in old.likeness.search_terms:
                by_term[term].append(old)
        for new in self._new if self._absent else ():
            groups = sorted((by_term[term] for term in new.likeness.search_terms), key=len)
            candidates = list(islice(chain(*groups, self._absent), _CANDIDATES))
            scores = [new.likeness.score(old.likeness, old_stays=old_stays) for old in candidates]
            if best := max(scores):
                old = candidates[scores.index(best)]
                for env_key, state in new.served.items():
                    if env_key in old.served:
                        self._add(state.key, env_key, buckets.renamed(old.served[env_key], state, old_stays=old_stays))
            await asyncio.sleep(0)

    def _add(self, key: str, env_key: str, findings: Iterable[Finding]) -> None:
        for finding in findings:
            self._environments.setdefault((key, finding), []).append(env_key)


def _of_update(before: model.Item | None, after: model.Item | None) -> Iterator[Finding]:
    yield from values.ended_halt(before, after)
    yield from values.exposed_secret(before, after)
    if after is None:
        return
    if before is None:
        text = "is not served now, and will be. To keep it out, give that environment served: false."
        yield Finding("starts_serving", text)
        return
    if not before.halted:
        yield from values.defeated_halt(after)
    if not (same_rules := same(before.rules, after.rules)):
        yield from buckets.moved_users(before, after)
    if not same(before.default, after.default):
        yield from values.unserved_default(after)
        if after.kind == "flag" and same_rules:
            yield from values.overriding_rules(after)


def _splitter(item: Item, served: Served) -> list[_Splitter]:
    """Empty for an item without a rollout or variants."""
    rules = {id(rule): rule for state in served.values() for rule in buckets.splits(state.rules)}
    return [_Splitter(Likeness(item.key, item.type, item.description, rules.values()), served)] if rules else []
