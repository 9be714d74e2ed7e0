"""Keeping data encoded until it is needed. Decoded JSON can take 25 times the memory of its text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar, cast, overload

import msgspec

from trimtab_edge import limits

S = TypeVar("S")
T = TypeVar("T")

BATCH_ROWS = 500
BATCH_BYTES = limits.MIB // 4


class Lazy(Sequence[T]):
    """Like `map`, but a sequence. It keeps no result, so each pass converts the entries again."""

    def __init__(self, source: Sequence[S], convert: Callable[[S], T]) -> None:
        self._source: Sequence[Any] = source
        self._convert: Callable[[Any], T] = convert

    def __len__(self) -> int:
        return len(self._source)

    def __iter__(self) -> Iterator[T]:
        return map(self._convert, self._source)

    @overload
    def __getitem__(self, index: int) -> T: ...
    @overload
    def __getitem__(self, index: slice) -> list[T]: ...
    def __getitem__(self, index: int | slice) -> T | list[T]:
        if isinstance(index, slice):
            return [self._convert(entry) for entry in self._source[index]]
        return self._convert(self._source[index])


def encoded(value: T) -> T:
    """A value as JSON, to stand in its place inside something that will only be encoded."""
    return cast(T, msgspec.Raw(msgspec.json.encode(value)))


def batches(entries: Iterable[T], size_of: Callable[[T], int], most_bytes: int = BATCH_BYTES) -> Iterator[list[T]]:
    """Yields batches that are limited in both count and bytes. A large entry ends its batch."""
    batch: list[T] = []
    size = 0
    for entry in entries:
        batch.append(entry)
        size += size_of(entry)
        if len(batch) == BATCH_ROWS or size >= most_bytes:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
