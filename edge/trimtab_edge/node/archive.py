"""Reading what JetStream keeps: a token's catalog, and each environment's snapshot and the deltas after it."""

import asyncio
import io
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from nats.js.errors import NotFoundError

from trimtab_edge.wire.broker import MOST_DELTAS, Names, object_name
from trimtab_edge.wire.frames import BadFrame, unseal_head
from trimtab_edge.wire.messages import Catalog, State, Update
from trimtab_edge.wire.nats_client import Connection
from trimtab_edge.wire.transport import LinkDown, until_one_ends


@dataclass(frozen=True)
class Step:
    """An update whose header is verified. A bare one has its payloads, if any, in the object store."""

    update: Update
    data: bytes
    bare: bool


def path_from(held: State | None, steps: Iterable[Step]) -> list[Step]:
    """The steps that lead furthest on from a state, whatever else is among them."""
    path: list[Step] = []
    # Of two ways to one state, the one without a snapshot is the cheaper.
    for step in sorted(steps, key=lambda step: (step.update.state.stamp, step.update.whole)):
        if (held is None or step.update.state.stamp > held.stamp) and step.update.builds_on(held):
            path, held = [step] if step.update.whole else [*path, step], step.update.state
    return path


class _Download(io.BytesIO):
    """Takes no more than the signed header announced."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def write(self, data: Any) -> int:
        if self.tell() + len(data) > self._size:
            raise LinkDown("the broker holds a payload that is not the core's")
        return super().write(data)

    async def watch(self, seconds: float) -> None:
        """The client waits for ever for an object that is removed while it is being read."""
        before = -1
        while self.tell() > before:
            before = self.tell()
            await asyncio.sleep(seconds)
        raise LinkDown("a download from the broker has stopped")


class Archive:
    def __init__(self, connection: Connection, core_key: Ed25519PublicKey) -> None:
        self._patience = connection.patience
        self._streams = connection.streams
        self._core_key = core_key
        self._names = Names(core_key)

    async def catalog(self, audience: str) -> tuple[bytes, int]:
        """The frame, and its stamp."""
        with suppress(NotFoundError, BadFrame):
            stored = await self._streams.get_last_msg(self._names.stream, self._names.catalog(audience))
            header, _ = unseal_head(self._core_key, data := stored.data or b"")
            if isinstance(header, Catalog):
                return data, header.stamp
        raise LinkDown(
            "the broker has nothing for this edge token: it is unknown or revoked, or the core has yet to publish"
        )

    async def catch_up(self, env_id: str, held: State | None, *live: Step) -> list[bytes]:
        """The frames that lead on from `held`. `live` steps are ones that the stream may not have stored yet."""
        path = path_from(held, [*await self._stored(env_id, held), *live])
        return [await self.complete(step) for step in path]

    async def complete(self, step: Step) -> bytes:
        if not (step.bare and step.update.sections):
            return step.data
        store, parts = await self._streams.object_store(self._names.bucket), [step.data]
        for section in step.update.sections:
            download = _Download(section.size)
            await until_one_ends(
                store.get(object_name(step.update.env, section), writeinto=download), download.watch(self._patience)
            )
            parts.append(download.getvalue())
        return b"".join(parts)

    async def _stored(self, env_id: str, held: State | None) -> list[Step]:
        stream, subject = self._names.stream, self._names.env(env_id)
        try:
            last = await self._streams.get_last_msg(stream, subject)
        except NotFoundError:
            return []
        if any(step.update.state == held for step in self._steps(env_id, last.data or b"")):
            return []
        steps: list[Step] = []
        reader = await self._streams.subscribe(
            subject, stream=stream, ordered_consumer=True, inactive_threshold=self._patience
        )
        for _ in range(2 * MOST_DELTAS):
            message = await reader.next_msg(self._patience)
            steps += self._steps(env_id, message.data)
            if message.metadata.sequence.stream >= (last.seq or 0):
                break
        await reader.unsubscribe()
        return steps

    def _steps(self, env_id: str, data: bytes) -> list[Step]:
        """The step that a message holds, or none if it is anything else."""
        with suppress(BadFrame):
            header, rest = unseal_head(self._core_key, data)
            if isinstance(header, Update) and header.env == env_id:
                return [Step(header, data, bare=not rest)]
        return []
