"""The warnings of a plan: effects that are easy to miss among its steps."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from msgspec import Struct

from trimtab_core.services.items.warnings import buckets, values
from trimtab_core.services.items.warnings.buckets import Likeness
from trimtab_core.services.items.warnings.model import Code, Finding
from trimtab_core.store.items import Item
from trimtab_edge.rules import model
from trimtab_edge.rules.values import same
from trimtab_edge.wire.payloads import decode_item, encode_items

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


class RenameCandidate:
    """The data that detects whether an item with a rollout or variants was renamed. It holds no value or condition."""

    def __init__(self, item: Item) -> None:
        self.key = item.key
        self.likeness = Likeness(item.key, item.type, item.description, ())
        # By environment's key, for those where it splits users. Equal outlines are one object.
        self.outlines: dict[str, bytes] = {}
        self._distinct: dict[bytes, bytes] = {}

    def add(self, env_key: str, served: model.Item) -> None:
        if buckets.splits(served.rules):
            self.likeness.add(served.rules)
            (packed,) = map(bytes, encode_items([buckets.outline(served)]))
            self.outlines[env_key] = self._distinct.setdefault(packed, packed)


class PlanWarnings:
    def __init__(self) -> None:
        self._environments: dict[tuple[str, Finding], list[str]] = {}
        self._new: list[RenameCandidate] = []
        self._absent: list[RenameCandidate] = []
        self._halts = 0

    @property
    def may_find_renames(self) -> bool:
        return bool(self._new)

    def updated(self, env_key: str, before: model.Item | None, after: model.Item | None) -> None:
        if item := after or before:
            self._add(item.key, env_key, _of_update(before, after))

    def created(self, item: Item, served: Served) -> None:
        checked: dict[int, list[Finding]] = {}  # Most environments share one state.
        candidate = RenameCandidate(item)
        for env_key, state in served.items():
            if id(state) not in checked:
                checked[id(state)] = list(values.exposed_secret(None, state))
            self._add(item.key, env_key, checked[id(state)])
            candidate.add(env_key, state)
        if candidate.outlines:
            self._new.append(candidate)

    def absent(self, candidate: RenameCandidate) -> None:
        """For an item that the project has and the document lacks."""
        if candidate.outlines and self._new:
            self._absent.append(candidate)

    def finished(self, *, prune: bool) -> list[PlanWarning]:
        self._find_renames(old_stays=not prune)
        # Warnings about halts come first, so that the limit never hides one.
        found = sorted(self._environments.items(), key=lambda entry: not entry[0][1].code.startswith("halt"))
        return [
            PlanWarning(finding.code, key, env_keys, finding.message(key, ", ".join(env_keys)), finding.salt)
            for (key, finding), env_keys in found[:_MOST_WARNINGS]
        ]

    def _find_renames(self, *, old_stays: bool) -> None:
        by_term: defaultdict[bytes, list[RenameCandidate]] = defaultdict(list)
        for old in self._absent:
            for term in old.likeness.search_terms:
                by_term[term].append(old)
        for new in self._new if self._absent else ():
            groups = sorted((by_term[term] for term in new.likeness.search_terms), key=len)
            candidates = list(islice(chain(*groups, self._absent), _CANDIDATES))
            scores = [new.likeness.score(old.likeness, old_stays=old_stays) for old in candidates]
            if best := max(scores):
                old = candidates[scores.index(best)]
                for env_key in (key for key in new.outlines if key in old.outlines):
                    before, after = decode_item(old.outlines[env_key]), decode_item(new.outlines[env_key])
                    self._add(new.key, env_key, buckets.renamed(before, after, old_stays=old_stays))

    def _add(self, key: str, env_key: str, findings: Iterable[Finding]) -> None:
        """Keeps no more than can be shown."""
        for finding in findings:
            is_about_halt = finding.code.startswith("halt")
            if (key, finding) not in self._environments:
                if (self._halts if is_about_halt else len(self._environments)) >= _MOST_WARNINGS:
                    continue
                self._halts += is_about_halt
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
