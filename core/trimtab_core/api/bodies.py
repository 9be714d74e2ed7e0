"""Decodes request bodies, with limits on memory and on how long one call holds the GIL."""

import gc
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import Any, get_args, get_origin

import msgspec
from msgspec import Raw

from trimtab_core.api.body_splitting import Chunk, split
from trimtab_core.api.routing import Route
from trimtab_core.services.base import child_processes
from trimtab_core.store.lazy_decoding import Lazy
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, TooLarge
from trimtab_edge.wire.decoding import decode

_SPLIT_SECONDS = 10
_SPLIT_MEMORY = 384 * limits.MIB


def is_bulk(data: bytes) -> bool:
    return len(data) > limits.ADMIN_BODY_BYTES


def decoded(route: Route, data: bytes) -> Any:
    """The lists of a bulk body are decoded an entry at a time, as the handler goes through them."""
    model = route.models["body"]
    if not is_bulk(data):
        return _decoded(route, data, model)
    fields = {field.encode_name: field for field in msgspec.structs.fields(model)}
    entry_types = {name: entry for name, field in fields.items() if (entry := _entry_type(field.type))}
    try:
        rest, lists = child_processes.call(split, data, list(entry_types), seconds=_SPLIT_SECONDS, memory=_SPLIT_MEMORY)
    except child_processes.TooCostly:
        raise TooLarge("The body's lists have too many entries. Split them over several requests.") from None
    body = _decoded(route, rest, model)
    for name, chunks in lists.items():
        entries = _Entries(route, name, entry_types[name], chunks)
        setattr(body, fields[name].name, Lazy(range(entries.count), entries.decoded))
    return body


class _Entries:
    def __init__(self, route: Route, name: str, model: type, chunks: list[Chunk]) -> None:
        self._route, self._name, self._model, self._chunks = route, name, model, chunks
        self._starts = [0, *accumulate(chunk.entries for chunk in chunks)]
        self._open: tuple[int, list[Raw]] = (-1, [])
        self.count = self._starts[-1]

    def decoded(self, index: int) -> Any:
        number = bisect_right(self._starts, index) - 1
        if self._open[0] != number:
            self._open = number, msgspec.json.decode(self._chunks[number].json, type=list[Raw])
        entry = bytes(self._open[1][index - self._starts[number]])
        return _decoded(self._route, entry, self._model, f"{self._name}[{index}]")


def _decoded(route: Route, data: bytes, model: type, path: str = "") -> Any:
    try:
        if not data or data.isspace():
            raise Invalid("The request has no body. Send a JSON object.")
        with _without_collections():
            return decode(data, model, path)
    except Invalid as error:
        raise (route.body_error(error, data) if route.body_error else error) from None


def _entry_type(annotation: Any) -> type | None:
    """Returns the entry type of a list, including an optional or constrained list."""
    if get_origin(annotation) is list:
        entry: type = get_args(annotation)[0]
        return entry
    return next(filter(None, map(_entry_type, get_args(annotation))), None)


@contextmanager
def _without_collections() -> Iterator[None]:
    """Pauses the garbage collector, which would repeatedly scan a million new lists that contain no cycle."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
