"""The hashes that decide rollouts and variants. Never change them: that would move users to other buckets."""

from collections.abc import Sequence
from hashlib import sha256
from itertools import accumulate

from xxhash import xxh3_64_intdigest

BUCKETS = 10_000


def bucket(salt: str, unit: bytes) -> int:
    return xxh3_64_intdigest(f"{salt}:".encode() + unit) % BUCKETS


def admitted_buckets(percent: float | None) -> int:
    """A rollout admits the buckets below this. A rule without one admits them all."""
    return BUCKETS if percent is None else round(percent * 100)


def variant_index(salt: str, unit: bytes, weights: Sequence[int]) -> int:
    point = int.from_bytes(sha256(unit + salt.encode()).digest()[:8]) * sum(weights) >> 64
    return next(index for index, running in enumerate(accumulate(weights)) if running > point)


def variant_boundaries(weights: Sequence[int]) -> tuple[bytes, ...]:
    """The least digest of each later variant, so that bisecting a digest gives its `variant_index`."""
    total = sum(weights)
    return tuple((-(-running * 2**64 // total)).to_bytes(8) for running in accumulate(weights) if running < total)
