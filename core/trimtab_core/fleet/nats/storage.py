"""The core's stream and object store in JetStream, and a record of what they should hold."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager

from nats.js import api
from nats.js.errors import APIError, NotFoundError

from trimtab_core.fleet.nats.uploads import Uploader
from trimtab_edge.wire.frames import Payload
from trimtab_edge.wire.nats_client import Connection
from trimtab_edge.wire.nats_protocol import MOST_DELTAS, Names

_CLUSTER_REPLICAS = 3
_NOT_CLUSTERED = 10074
# An object outlasts its use by so many calls of `keep_only`, for the edges that are still downloading it.
_SPARED_ROUNDS = 3

# How many messages each subject has.
_Counts = dict[str, int]


class Storage:
    """Several environments can write concurrently, also while `keep_only` runs."""

    def __init__(self, connection: Connection, names: Names) -> None:
        self._streams = connection.streams
        self._names = names
        # One message is under way at a time, so that none times out on a slow connection.
        self._turn = asyncio.Lock()
        self._uploader = Uploader(connection.streams, names.bucket, self._turn)
        self._uploads: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._messages: _Counts = {}
        self._objects: dict[str, _Counts] = {}
        self._spared: dict[str, int] = {}
        # The subjects that are being written, and those that were at some time since `keep_only` last began.
        self._writing: set[str] = set()
        self._written: set[str] = set()

    @classmethod
    async def open(cls, connection: Connection, names: Names, replicas: int | None) -> "Storage":
        """Creates the stream and object store if missing.

        Existing ones keep their settings, which an operator may tune.
        """
        try:
            await _make(connection, names, replicas or _CLUSTER_REPLICAS)
        except APIError as error:
            if replicas or error.err_code != _NOT_CLUSTERED:
                raise
            await _make(connection, names, 1)
        return cls(connection, names)

    async def append(self, subject: str, data: bytes) -> None:
        with self._changing(subject):
            await self._publish(subject, data)
            self._messages[subject] = self._messages.get(subject, 0) + 1

    async def replace(self, subject: str, *messages: bytes) -> None:
        """Deletes a subject's old messages only after storing all the new ones, so a reader always finds a full set."""
        with self._changing(subject):
            if len(messages) == 1:
                await self._publish(subject, messages[0], {api.Header.ROLLUP.value: "sub"})
            else:
                first, *_ = [await self._publish(subject, data) for data in messages]
                await self._streams.purge_stream(self._names.stream, seq=first, subject=subject)
            self._messages[subject] = len(messages)

    async def put(self, name: str, payload: Payload) -> None:
        """Uploads an object, unless it is already stored. An object's name identifies its content."""
        self._spared[name] = _SPARED_ROUNDS
        async with self._uploads[name]:
            if name not in self._objects:
                self._objects[name] = await self._uploader.upload(name, payload)
        self._uploads.pop(name, None)

    def spare(self, names: Iterable[str]) -> None:
        """Keeps objects for a while longer, if they are still there."""
        self._spared |= dict.fromkeys(self._spared.keys() & names, _SPARED_ROUNDS)

    async def keep_only(self, subjects: Iterable[str], objects: Set[str], *, remove_others: bool) -> bool:
        """Deletes all other subjects and objects, whoever wrote them. Returns whether the rest is still as written."""
        self._written = set(self._writing)
        kept = {*subjects, *self._writing}
        self._messages = {subject: count for subject, count in self._messages.items() if subject in kept}
        self._spared = {name: left - 1 for name, left in self._spared.items() if left}
        self._spared |= dict.fromkeys(objects | self._uploads.keys(), _SPARED_ROUNDS)
        self._objects = {name: counts for name, counts in self._objects.items() if name in self._spared}
        expected = list(self._objects.values())
        in_stream, in_store = await self._count(self._names.stream), await self._count(self._uploader.stream)
        unchanged = {subject: count for subject, count in self._messages.items() if subject not in self._written}
        if remove_others:
            await self._remove_others(in_stream.keys() - kept, in_store.keys())
        return unchanged.items() <= in_stream.items() and all(own.items() <= in_store.items() for own in expected)

    async def _remove_others(self, unused_subjects: Set[str], object_subjects: Set[str]) -> None:
        for subject in object_subjects - self._object_subjects():
            # An environment may have begun to write since the last look.
            if not self._uploads or subject not in self._object_subjects():
                await self._streams.purge_stream(self._uploader.stream, subject=subject)
        for subject in unused_subjects:
            if subject not in self._written:
                await self._streams.purge_stream(self._names.stream, subject=subject)

    def _object_subjects(self) -> set[str]:
        return {
            subject for name in self._spared for subject in self._objects.get(name) or self._uploader.subjects(name)
        }

    @contextmanager
    def _changing(self, subject: str) -> Iterator[None]:
        self._writing.add(subject)
        self._written.add(subject)
        try:
            yield
        finally:
            self._writing.discard(subject)

    async def _publish(self, subject: str, data: bytes, headers: dict[str, str] | None = None) -> int:
        async with self._turn:
            return (await self._streams.publish(subject, data, headers=headers)).seq

    async def _count(self, stream: str) -> _Counts:
        return (await self._streams.stream_info(stream, subjects_filter=">")).state.subjects or {}


async def _make(connection: Connection, names: Names, replicas: int) -> None:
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
        await streams.object_store(names.bucket)
    except NotFoundError:
        await streams.create_object_store(names.bucket, replicas=replicas)
