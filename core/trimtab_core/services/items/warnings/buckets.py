"""Warnings about changes that move users between buckets.

A split is a rule that divides users: a partial rollout, or several variants. A user's bucket follows from the
rule's salt, which defaults to the item's key, and from the attribute that the rule buckets by.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from msgspec.json import encode
from xxhash import xxh3_128_digest

from trimtab_core.services.items.warnings.model import Finding
from trimtab_edge.rules.model import Item, Rule, Variant
from trimtab_edge.rules.values import canonical

_SIMILAR_KEYS = 0.6
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")


def splits(rules: Iterable[Rule]) -> list[Rule]:
    return [rule for rule in rules if _is_split(rule)]


def outline(item: Item) -> Item:
    """All that `renamed` needs of an item, which is small however large its values and conditions are."""
    rules = [
        Rule(
            when=rule.when and {"digest": _digest(rule.when).hex()},
            rollout_percent=rule.rollout_percent,
            variants=rule.variants and [Variant(str(n), v.weight, None) for n, v in enumerate(rule.variants)],
            bucket_by=rule.bucket_by,
            salt=rule.salt,
        )
        for rule in item.rules
    ]
    return Item(item.key, item.kind, item.type, None, rules)


def moved_users(before: Item, after: Item) -> Iterator[Finding]:
    """For an edit of one item's rules."""
    for number, old, new in _successors(before, after):
        lead = f"moves users between the buckets of rule {number}, because"
        old_salt, new_salt = _salt(before, old), _salt(after, new)
        if old_salt != new_salt:
            text = f"{lead} its salt changes from {_quoted(old_salt)} to {_quoted(new_salt)}."
            yield Finding("users_move", f"{text} To keep them, give it salt: {_quoted(old_salt)}.", salt=old_salt)
        if _unit(old) != _unit(new):
            text = f"{lead} it buckets by {_quoted(_unit(new))} in place of {_quoted(_unit(old))}."
            yield Finding("users_move", f"{text} To keep them, give it bucketBy: {_quoted(_unit(old))}.")
        if _shared_variants(old, new) != _shared_variants(new, old):
            yield Finding("users_move", f"{lead} its variants change order. To keep them, keep the order.")


def renamed(old: Item, new: Item, *, old_stays: bool) -> Iterator[Finding]:
    """For a new item that seems to replace an old one."""
    for number, earlier, rule in _successors(old, new):
        salt, needed = _salt(old, earlier), []
        if salt != _salt(new, rule):
            needed.append(f"salt: {_quoted(salt)}")
        if _unit(earlier) != _unit(rule):
            needed.append(f"bucketBy: {_quoted(_unit(earlier))}")
        if needed:
            text = (
                f"looks like {old.key} under a new key{', which still exists' if old_stays else ''}. "
                f"Rule {number} picks other users than {old.key} does. "
                f"To keep the same users, give that rule {' and '.join(needed)}."
            )
            yield Finding("possible_rename", text, salt=salt)


class Likeness:
    """The features that are compared to detect an item that was recreated under a new key."""

    def __init__(self, key: str, value_type: str, description: str, rules: Iterable[Rule]) -> None:
        self.key, self._type, self._description = key, value_type, description
        # The splits as they are, and without their percentages and weights. Neither holds the salt.
        self._exact: set[bytes] = set()
        self._outlines: set[bytes] = set()
        self._letter_pairs = set(pairwise(filter(str.isalnum, key.lower())))
        self.add(rules)

    def add(self, rules: Iterable[Rule]) -> None:
        for rule in splits(rules):
            self._exact.add(_digest([rule.when, rule.rollout_percent, rule.variants or rule.value]))
            self._outlines.add(_digest([rule.when, _names(rule) or rule.value]))

    @property
    def search_terms(self) -> list[bytes]:
        """What a look-alike may share with this item: its splits, and the words of its key."""
        return sorted(self._exact | {word.lower().encode() for word in _WORD.findall(self.key)})

    def has_similar_key(self, other: "Likeness") -> bool:
        return self._key_similarity(other) >= _SIMILAR_KEYS

    def score(self, old: "Likeness", *, old_stays: bool) -> float:
        """0 for items that are not alike. More evidence is needed when the old item is not deleted."""
        if self._type != old._type or not (self._exact and old._exact):
            return 0
        exact, outline = bool(self._exact & old._exact), bool(self._outlines & old._outlines)
        named = self.has_similar_key(old) or (self._description != "" and self._description == old._description)
        if not (exact or (outline and named) if old_stays else outline or named):
            return 0
        return exact + outline + named + self._key_similarity(old)

    def _key_similarity(self, other: "Likeness") -> float:
        """The Dice coefficient of the keys' letter pairs, from 0 to 1."""
        own, others = self._letter_pairs, other._letter_pairs
        return 2 * len(own & others) / (len(own) + len(others) or 1)


def _successors(before: Item, after: Item) -> Iterator[tuple[int, Rule, Rule]]:
    """Each split that takes the place of an earlier one: its number, the earlier rule, and itself.

    Rules are paired by condition and salt first, then by condition, then by salt, and last by order.
    """
    old = splits(before.rules)
    new = {number: rule for number, rule in enumerate(after.rules, 1) if _is_split(rule)}
    for compared in ((True, True), (True, False), (False, True), (False, False)):
        marks = [_mark(before, rule, *compared) for rule in old]
        for number, rule in list(new.items()):
            if old and (wanted := _mark(after, rule, *compared)) in marks:
                position = marks.index(wanted)
                del marks[position]
                yield number, old.pop(position), new.pop(number)


def _mark(item: Item, rule: Rule, by_condition: bool, by_hash: bool) -> bytes:
    return canonical([by_condition and rule.when, by_hash and [_salt(item, rule), _unit(rule)]])


def _is_split(rule: Rule) -> bool:
    if rule.rollout_percent == 0:
        return False
    return rule.rollout_percent not in (None, 100) or sum(variant.weight > 0 for variant in rule.variants or ()) > 1


def _salt(item: Item, rule: Rule) -> str:
    return rule.salt or item.key


def _unit(rule: Rule) -> str:
    return rule.bucket_by or "id"


def _names(rule: Rule) -> list[str]:
    return [variant.name for variant in rule.variants or ()]


def _shared_variants(rule: Rule, other: Rule) -> list[str]:
    """The names of the variants that both rules have, in the first rule's order."""
    shared = set(_names(other))
    return [name for name in _names(rule) if name in shared]


def _digest(value: object) -> bytes:
    return xxh3_128_digest(canonical(value))


def _quoted(text: str) -> str:
    return encode(text).decode()
