"""Reading the profile writes and events that an app sends, before any of them takes the write lock."""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

import msgspec
from msgspec import Raw

from trimtab_core.services.clients import Client
from trimtab_edge import limits
from trimtab_edge.errors import Invalid, TrimtabError
from trimtab_edge.rules.readers import as_timestamp
from trimtab_edge.rules.values import check_json, check_size
from trimtab_edge.wire.decoding import convert, decode, too_deep
from trimtab_edge.wire.writes import Alias, Batch, Operation, OperationType, People, Track, check_key

_MODELS: dict[OperationType, type[Track | People | Alias]] = {"track": Track, "people": People, "alias": Alias}
_SMALL_BATCH_BYTES = 64 * limits.KIB
_SLICE_SECONDS = 0.005


# Properties wait as JSON, because decoded they can take twenty times the memory.
class NewEvent(NamedTuple):
    distinct_id: str
    name: str
    at: float | None
    event_id: str | None
    properties: Raw


class NewProperties(NamedTuple):
    distinct_id: str
    properties: Raw


Write = NewEvent | NewProperties | Alias


@dataclass
class ReadBatch:
    """Each of these goes by the operation's place in the batch."""

    writes: dict[int, Write] = field(default_factory=dict)
    rejected: dict[int, TrimtabError] = field(default_factory=dict)
    types: dict[int, OperationType] = field(default_factory=dict)


def checked(client: Client, write: Track | People | Alias) -> Write:
    check_key(client.key, "any" if isinstance(write, Track) else "profiles")
    if isinstance(write, Alias):
        return write
    if isinstance(write, People):
        _checked_properties({name: value for name, value in write.properties.items() if value is not None})
        return NewProperties(write.distinct_id, Raw(msgspec.json.encode(write.properties)))
    at = as_timestamp(write.timestamp)
    if write.timestamp is not None and (at is None or at < 0):
        raise Invalid.at("timestamp", "needs RFC 3339, a date, or Unix seconds or milliseconds, from 1970 on")
    properties = _checked_properties(write.properties or {})
    return NewEvent(write.distinct_id, write.event_name, at, write.event_id, properties)


class BatchReader:
    """Large batches take turns, a slice at a time, and leave the event loop idle for as long as each slice took."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()

    async def read(self, client: Client, batch: Batch) -> ReadBatch:
        read, waiting = ReadBatch(), deque(enumerate(batch.operations))
        if sum(map(len, batch.operations)) <= _SMALL_BATCH_BYTES:
            for index, raw in waiting:
                _read_operation(client, index, raw, read)
            return read
        while waiting:
            async with self._turn:
                started = perf_counter()
                while waiting and perf_counter() - started < _SLICE_SECONDS:
                    _read_operation(client, *waiting.popleft(), read)
                await asyncio.sleep(perf_counter() - started)
        return read


def _read_operation(client: Client, index: int, raw: Raw, read: ReadBatch) -> None:
    """A bad or forbidden operation never fails its batch, because clients resend a refused batch for ever."""
    try:
        if len(raw) > limits.CLIENT_BODY_BYTES:
            raise Invalid(f"The operation is larger than the limit of {limits.in_words(limits.CLIENT_BODY_BYTES)}.")
        operation = decode(raw, Operation)
        read.types[index] = operation.type
        read.writes[index] = checked(client, convert(operation.payload, _MODELS[operation.type], "payload"))
    except TrimtabError as error:
        # A traceback would keep the decoded operation in memory.
        error.__context__ = None
        read.rejected[index] = error.with_traceback(None)


def _checked_properties(properties: dict[str, Any]) -> Raw:
    """The size is checked first, because that is quick and bounds the rest."""
    try:
        encoded = msgspec.json.encode(properties)
    except RecursionError:
        raise too_deep() from None
    check_size(encoded, "properties", limits.PROFILE_BYTES)
    check_json(properties, "properties", limits.PROFILE_BYTES)
    return Raw(encoded)
