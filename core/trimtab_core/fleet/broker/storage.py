"""The core's stream and object store in JetStream, and a record of what they should hold."""

import base64
from collections.abc import Iterable
from contextlib import suppress

from nats.js import api
from nats.js.errors import APIError, NotFoundError
from nats.js.object_store import (
    OBJ_CHUNKS_PRE_TEMPLATE,
    OBJ_DIGEST_TEMPLATE,
    OBJ_META_PRE_TEMPLATE,
    OBJ_STREAM_TEMPLATE,
    ObjectStore,
)

from trimtab_edge.wire.broker import MOST_DELTAS, Names
from trimtab_edge.wire.nats_client import Connection

_CLUSTER_REPLICAS = 3
_NOT_CLUSTERED = 10074
# An object outlasts its use by so many calls of `keep_only`, for the edges that are still downloading it.
_SPARED_ROUNDS = 3

# How many messages each subject has.
_Counts = dict[str, int]


class Storage:
    def __init__(self, connection: Connection, names: Names, store: ObjectStore) -> None:
        self._streams = connection.streams
        self._names = names
        self._store = store
        self._object_stream = OBJ_STREAM_TEMPLATE.format(bucket=names.bucket)
        self._messages: _Counts = {}
        self._objects: dict[str, _Counts] = {}
        self._spared: dict[str, int] = {}

    @classmethod
    async def open(cls, connection: Connection, names: Names, replicas: int | None) -> "Storage":
        """Makes what is missing. What exists keeps its settings, which an operator may have tuned."""
        try:
            return cls(connection, names, await _make(connection, names, replicas or _CLUSTER_REPLICAS))
        except APIError as error:
            if replicas or error.err_code != _NOT_CLUSTERED:
                raise
        return cls(connection, names, await _make(connection, names, 1))

    async def append(self, subject: str, data: bytes) -> None:
        await self._streams.publish(subject, data)
        self._messages[subject] += 1

    async def replace(self, subject: str, *messages: bytes) -> None:
        """The old ones go only once all the new ones are there, so a reader always finds enough."""
        if len(messages) == 1:
            await self._streams.publish(subject, messages[0], headers={api.Header.ROLLUP.value: "sub"})
        else:
            first, *_ = [(await self._streams.publish(subject, data)).seq for data in messages]
            await self._streams.purge_stream(self._names.stream, seq=first, subject=subject)
        self._messages[subject] = len(messages)

    async def put(self, name: str, data: bytes, sha256: bytes) -> None:
        """An object's name stands for its content, so one that is there already is not sent again."""
        self._spared[name] = _SPARED_ROUNDS
        if name in self._objects:
            return
        info = None
        with suppress(NotFoundError):
            info = await self._store.get_info(name)
        if info is None or info.digest != OBJ_DIGEST_TEMPLATE.format(digest=_base64(sha256)):
            info = await self._store.put(name, data)
        bucket, encoded = self._names.bucket, _base64(name.encode())
        self._objects[name] = {
            OBJ_META_PRE_TEMPLATE.format(bucket=bucket, obj=encoded): 1,
            OBJ_CHUNKS_PRE_TEMPLATE.format(bucket=bucket, obj=info.nuid): info.chunks or 0,
        }

    async def keep_only(self, subjects: Iterable[str], objects: Iterable[str]) -> bool:
        """Removes all else, whoever left it. Says whether the rest is still as it was written."""
        self._messages = {subject: self._messages[subject] for subject in subjects}
        self._spared = {name: left - 1 for name, left in self._spared.items() if left}
        self._spared |= dict.fromkeys(objects, _SPARED_ROUNDS)
        self._objects = {name: self._objects[name] for name in self._spared}
        in_stream, in_store = await self._count(self._names.stream), await self._count(self._object_stream)
        # A damaged object goes too, or `put` would take it for a whole one.
        whole = [counts for counts in self._objects.values() if counts.items() <= in_store.items()]
        for subject in in_store.keys() - {subject for counts in whole for subject in counts}:
            await self._streams.purge_stream(self._object_stream, subject=subject)
        for subject in in_stream.keys() - self._messages.keys():
            await self._streams.purge_stream(self._names.stream, subject=subject)
        return len(whole) == len(self._objects) and self._messages.items() <= in_stream.items()

    async def _count(self, stream: str) -> _Counts:
        return (await self._streams.stream_info(stream, subjects_filter=">")).state.subjects or {}


def _base64(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode()


async def _make(connection: Connection, names: Names, replicas: int) -> ObjectStore:
    streams = connection.streams
    try:
        await streams.stream_info(names.stream)
    except NotFoundError:
        await streams.add_stream(
            name=names.stream,
            subjects=[names.catalog("*"), names.env("*")],
            max_msgs_per_subject=2 * MOST_DELTAS,
            allow_rollup_hdrs=True,
            num_replicas=replicas,
        )
    try:
        return await streams.object_store(names.bucket)
    except NotFoundError:
        return await streams.create_object_store(names.bucket, replicas=replicas)
