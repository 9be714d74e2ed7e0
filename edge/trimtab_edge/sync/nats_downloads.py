"""Pulling stored messages from JetStream, a few at a time.

A broker that pushes a large object fills a slow link, and then disconnects the edge as a slow consumer. Here the edge
asks for no more than the link carries in a moment, and what has arrived is kept when the link breaks.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from nats.js.api import RawStreamMsg
from nats.js.errors import NotFoundError
from nats.js.object_store import OBJ_CHUNKS_PRE_TEMPLATE, OBJ_STREAM_TEMPLATE, ObjectStore

from trimtab_edge.wire.nats_client import Connection
from trimtab_edge.wire.transport import LinkDown

# A batch is sized to take about this long, which is also how long it delays a live update.
_BATCH_SECONDS = 0.5
_LARGEST_BATCH = 16


@dataclass
class Download:
    """The part of one object that has been downloaded so far."""

    data: bytearray = field(default_factory=bytearray)
    # Names one upload of the object. The positions of one mean nothing in another.
    upload: str = ""
    next_seq: int = 1


class Downloader:
    def __init__(self, connection: Connection, bucket: str) -> None:
        self._streams = connection.streams
        self._bucket = bucket
        self._object_stream = OBJ_STREAM_TEMPLATE.format(bucket=bucket)
        # Environments take turns, a batch each.
        self._turn = asyncio.Lock()

    async def messages(self, stream: str, subject: str, seq: int) -> AsyncIterator[tuple[int, bytes]]:
        """A subject's messages from `seq` on, each with its sequence number."""
        size = 1
        while True:
            async with self._turn:
                started = time.monotonic()
                batch = await self._batch(stream, subject, range(seq, seq + size))
                seconds = time.monotonic() - started
            if not batch:
                return
            for number in sorted(batch):
                yield number, batch[number]
            if len(batch) < size or seconds > _BATCH_SECONDS:
                size = max(min(len(batch), size // 2), 1)
            elif seconds < _BATCH_SECONDS / 2:
                size = min(2 * size, _LARGEST_BATCH)
            seq = max(batch) + 1

    async def finish(self, name: str, size: int, download: Download) -> None:
        """Takes no more than `size`, which the signed header gave. Raises NotFoundError if the object has gone."""
        if len(download.data) == size:
            return
        info = await ObjectStore(self._bucket, self._object_stream, self._streams).get_info(name)
        if info.nuid != download.upload:
            download.data, download.upload, download.next_seq = bytearray(), info.nuid, 1
        subject = OBJ_CHUNKS_PRE_TEMPLATE.format(bucket=self._bucket, obj=info.nuid)
        async for seq, chunk in self.messages(self._object_stream, subject, download.next_seq):
            if len(download.data) + len(chunk) > size:
                download.upload = ""
                raise LinkDown("the broker holds a payload that is not the core's")
            download.data += chunk
            download.next_seq = seq + 1
            if len(download.data) == size:
                return
        download.upload = ""
        raise NotFoundError

    async def _batch(self, stream: str, subject: str, positions: range) -> dict[int, bytes]:
        """The first message at or after each position. Together they leave no gap, though some may be the same."""
        requests = (self._streams.get_msg(stream, seq, subject, next=True) for seq in positions)
        batch = {}
        for seq, answer in zip(positions, await asyncio.gather(*requests, return_exceptions=True), strict=True):
            if isinstance(answer, NotFoundError):
                break
            if not isinstance(answer, RawStreamMsg):
                raise answer
            batch[max(answer.seq or 0, seq)] = answer.data or b""
        return batch
