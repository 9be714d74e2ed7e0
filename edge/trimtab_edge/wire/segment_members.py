"""The members of profile segments. Users are stored by keyed hash, so that an edge never holds their ids."""

import sys
from array import array
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from hashlib import blake2b

from msgspec import Struct

SegmentSet = frozenset[str]

NO_SEGMENTS: SegmentSet = frozenset()

# A marker in the segment set of an id that is an alias of some user. No rule can refer to it.
ALIAS = "alias"

_OVERLAY_ENTRIES = 2048
# Unused sets are dropped once there are this many more than twice the sets in use, plus one for each 100 members.
_SPARE_SETS = 256
_REFS_AT_ONCE = 32_768


def member_hash(key: bytes, user_id: str) -> int:
    """Signed, because that is the integer that SQLite stores."""
    digest = blake2b(user_id.encode("utf-8", "replace"), key=key, digest_size=8).digest()
    return int.from_bytes(digest, signed=True)


def with_anonymous(own: SegmentSet, anonymous: SegmentSet) -> SegmentSet:
    """A user's segments with those of their id from before login.

    An alias adds nothing. Either it stands for this user, or for somebody who used the device earlier.
    """
    return own if ALIAS in anonymous else own | anonymous


class Members(Struct, frozen=True):
    """The members part of a frame: 12 bytes a user. In a delta each user's set replaces the one held."""

    sets: list[list[str]]
    # Ascending 64-bit hashes, and for each a 32-bit position in `sets`. Both are little-endian.
    # As views they are decoded without a copy.
    hashes: memoryview
    refs: memoryview
    # Segments that no rule uses any more. They leave every set before the rest applies.
    retired: list[str] = []


class MembersPacker:
    """Packs users as they come, in ascending order of hash."""

    def __init__(self) -> None:
        self._positions: dict[SegmentSet, int] = {}
        self._hashes, self._refs = array("q"), array("I")

    def add(self, users: Iterable[tuple[int, SegmentSet]]) -> None:
        for user, segments in users:
            self._hashes.append(user)
            self._refs.append(self._positions.setdefault(segments, len(self._positions)))

    def packed(self, retired: Iterable[str] = ()) -> Members:
        sets = [sorted(segments) for segments in self._positions]
        hashes, refs = (memoryview(_little(numbers).tobytes()) for numbers in (self._hashes, self._refs))
        return Members(sets, hashes, refs, sorted(retired))


def _little(numbers: "array[int]") -> "array[int]":
    """Converts between this machine's byte order and little-endian."""
    if sys.byteorder == "big":
        numbers = numbers[:]
        numbers.byteswap()
    return numbers


@dataclass(frozen=True, slots=True)
class MemberIndex:
    """A sorted array, with a small overlay of recent changes. A change makes a new index."""

    sets: list[SegmentSet] = field(default_factory=list)
    hashes: "array[int]" = field(default_factory=lambda: array("q"))
    refs: "array[int]" = field(default_factory=lambda: array("I"))
    overlay: dict[int, int] = field(default_factory=dict)
    # Where each set is in `sets`. Both only grow, so an index shares them with the one that follows it.
    positions: dict[SegmentSet, int] = field(default_factory=dict)
    # How many sets were in use when the unused ones were last dropped.
    sets_in_use: int = 0

    @classmethod
    def load(cls, members: Members) -> "MemberIndex":
        sets = [frozenset(map(sys.intern, segments)) for segments in members.sets]
        hashes, refs = array("q"), array("I")
        hashes.frombytes(members.hashes)
        refs.frombytes(members.refs)
        hashes, refs = _little(hashes), _little(refs)
        highest = (max(refs[start : start + _REFS_AT_ONCE]) for start in range(0, len(refs), _REFS_AT_ONCE))
        if len(refs) != len(hashes) or max(highest, default=-1) >= len(sets):
            raise ValueError("a member has no set of segments")
        return cls(sets, hashes, refs, {}, _positions(sets), len(sets))

    @property
    def size(self) -> int:
        """The users held. One who changed or left lately may count once too often, until the overlay is folded in."""
        return len(self.hashes) + len(self.overlay)

    def segments_of(self, user: int) -> SegmentSet:
        ref = self.overlay.get(user)
        if ref is None:
            position = bisect_left(self.hashes, user)
            if position == len(self.hashes) or self.hashes[position] != user:
                return NO_SEGMENTS
            ref = self.refs[position]
        return self.sets[ref]

    def changed(self, delta: Members) -> "MemberIndex":
        changes = MemberIndex.load(delta)
        sets, positions = self.sets, self.positions
        if delta.retired or not sets:
            sets = [held.difference(delta.retired) for held in sets]
            positions = _positions(sets)
        for segments in changes.sets:
            if positions.setdefault(segments, len(sets)) == len(sets):
                sets.append(segments)
        overlay = self.overlay | {
            user: positions[changes.sets[ref]] for user, ref in zip(changes.hashes, changes.refs, strict=True)
        }
        index = replace(self, sets=sets, overlay=overlay, positions=positions)
        if delta.retired or len(sets) > 2 * self.sets_in_use + _SPARE_SETS + index.size // 100:
            return index._merged()._without_unused_sets()
        return index._merged() if len(overlay) > _OVERLAY_ENTRIES else index

    def _merged(self) -> "MemberIndex":
        """Folds the overlay in, copying the untouched runs between its entries whole."""
        hashes, refs, done = array("q"), array("I"), 0
        for user in sorted(self.overlay):
            position = bisect_left(self.hashes, user, done)
            hashes += self.hashes[done:position]
            refs += self.refs[done:position]
            done = position + (position < len(self.hashes) and self.hashes[position] == user)
            if self.sets[self.overlay[user]]:
                hashes.append(user)
                refs.append(self.overlay[user])
        return replace(self, hashes=hashes + self.hashes[done:], refs=refs + self.refs[done:], overlay={})

    def _without_unused_sets(self) -> "MemberIndex":
        """Needs an empty overlay. It works on a few members at a time, since a loop in C would keep the GIL."""
        positions: dict[SegmentSet, int] = {}
        moved: dict[int, int] = {}
        refs = array("I")
        for start in range(0, len(self.refs), _REFS_AT_ONCE):
            some = self.refs[start : start + _REFS_AT_ONCE]
            for ref in set(some).difference(moved):
                moved[ref] = positions.setdefault(self.sets[ref], len(positions))
            refs.extend(map(moved.__getitem__, some))
        return MemberIndex(list(positions), self.hashes, refs, {}, positions, len(positions))


def _positions(sets: list[SegmentSet]) -> dict[SegmentSet, int]:
    return {segments: position for position, segments in enumerate(sets)}
