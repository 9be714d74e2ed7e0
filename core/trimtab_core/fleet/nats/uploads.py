"""Uploads an object to JetStream's object store in chunks, and resumes after a lost connection.

The NATS client's own `put` restarts from the beginning, so on an unreliable connection it may never finish.
"""

import asyncio
import base64
import json
from contextlib import suppress
from hashlib import sha256

from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError
from nats.js.object_store import (
    OBJ_CHUNKS_PRE_TEMPLATE,
    OBJ_DIGEST_TEMPLATE,
    OBJ_META_PRE_TEMPLATE,
    OBJ_STREAM_TEMPLATE,
    ObjectStore,
)

from trimtab_edge import limits
from trimtab_edge.wire.frames import Payload

_CHUNK_BYTES = 64 * limits.KIB
# How many chunks of its object a chunk completes.
_COUNT_HEADER = "Trimtab-Chunks"
_EXPECTED_HEADER = api.Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value


class Uploader:
    def __init__(self, streams: JetStreamContext, bucket: str, turn: asyncio.Lock) -> None:
        """Each chunk waits for `turn`, so that other messages pass between them."""
        self.stream = OBJ_STREAM_TEMPLATE.format(bucket=bucket)
        self._streams = streams
        self._bucket = bucket
        self._turn = turn

    def subjects(self, name: str, upload_id: str | None = None) -> tuple[str, str]:
        """Returns the subjects of an object's metadata and of its chunks."""
        return (
            OBJ_META_PRE_TEMPLATE.format(bucket=self._bucket, obj=_base64(name.encode())),
            OBJ_CHUNKS_PRE_TEMPLATE.format(bucket=self._bucket, obj=upload_id or _upload_id(name)),
        )

    async def upload(self, name: str, payload: Payload) -> dict[str, int]:
        """Sends what the broker lacks of the object. Returns the number of messages on each of its subjects."""
        digest = OBJ_DIGEST_TEMPLATE.format(digest=_base64(payload.section.sha256))
        with suppress(NotFoundError):
            info = await ObjectStore(self._bucket, self.stream, self._streams).get_info(name)
            meta, chunks = self.subjects(name, info.nuid)
            if info.digest == digest and await self._count(chunks) == info.chunks:
                return {meta: 1, chunks: info.chunks or 0}
        meta, chunks = self.subjects(name)
        total = await self._send_chunks(chunks, payload.data)
        options = api.ObjectMetaOptions(max_chunk_size=_CHUNK_BYTES)
        info = api.ObjectInfo(
            name, self._bucket, _upload_id(name), size=len(payload.data), chunks=total, digest=digest, options=options
        )
        await self._streams.publish(meta, json.dumps(info.as_dict()).encode(), headers={api.Header.ROLLUP.value: "sub"})
        return {meta: 1, chunks: total}

    async def _send_chunks(self, subject: str, data: bytes) -> int:
        done, last_seq = await self._stored_chunks(subject)
        for start in range(done * _CHUNK_BYTES, len(data), _CHUNK_BYTES):
            done += 1
            # With the expected number, a chunk that an earlier connection still delivers cannot be stored twice.
            headers = {_COUNT_HEADER: str(done), _EXPECTED_HEADER: str(last_seq)}
            async with self._turn:
                stored = await self._streams.publish(subject, data[start : start + _CHUNK_BYTES], headers=headers)
            last_seq = stored.seq
        return done

    async def _stored_chunks(self, subject: str) -> tuple[int, int]:
        """Returns how many chunks an earlier attempt stored, and the last one's sequence number.

        A gap discards them all.
        """
        if count := await self._count(subject):
            async with self._turn:
                last = await self._streams.get_last_msg(self.stream, subject)
            if (last.headers or {}).get(_COUNT_HEADER) == str(count):
                return count, last.seq or 0
            await self._streams.purge_stream(self.stream, subject=subject)
        return 0, 0

    async def _count(self, subject: str) -> int:
        info = await self._streams.stream_info(self.stream, subjects_filter=subject)
        return sum((info.state.subjects or {}).values())


def _upload_id(name: str) -> str:
    return sha256(name.encode()).hexdigest()[:32]


def _base64(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode()
