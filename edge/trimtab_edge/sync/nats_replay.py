"""Reads what JetStream stores: a token's catalog, and each environment's snapshot and the deltas after it."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from nats.js.errors import NotFoundError

from trimtab_edge.sync.nats_downloads import Download, Downloader
from trimtab_edge.wire.frames import BadFrame, verify_header
from trimtab_edge.wire.messages import Catalog, State, Update
from trimtab_edge.wire.nats_client import Connection
from trimtab_edge.wire.nats_protocol import MOST_DELTAS, Names, object_name
from trimtab_edge.wire.transport import LinkDown


@dataclass(frozen=True)
class Step:
    """An update whose header is verified. A bare one has its payloads, if any, in the object store."""

    update: Update
    data: bytes
    bare: bool

    @property
    def objects(self) -> list[tuple[str, int]]:
        """The name and size of each payload that must be downloaded."""
        sections = self.update.sections if self.bare else []
        return [(object_name(self.update.env, section), section.size) for section in sections]


def path_from(held: State | None, steps: Iterable[Step]) -> list[Step]:
    """The sequence of steps that leads from `held` to the newest reachable state. Other steps are ignored."""
    path: list[Step] = []
    # Of two ways to one state, the one without a snapshot is the cheaper.
    for step in sorted(steps, key=lambda step: (step.update.state.stamp, step.update.whole)):
        if (held is None or step.update.state.stamp > held.stamp) and step.update.builds_on(held):
            path, held = [step] if step.update.whole else [*path, step], step.update.state
    return path


@dataclass
class Progress:
    """What has been read of one environment and not yet applied. It outlasts a connection, so that loading resumes."""

    steps: deque[Step] = field(default_factory=lambda: deque(maxlen=4 * MOST_DELTAS))
    # For each subject, the sequence number of the last message read.
    read_up_to: dict[str, int] = field(default_factory=dict)
    # By the object's name. While there are any, `path` is the steps that they belong to.
    downloads: dict[str, Download] = field(default_factory=dict)
    path: list[Step] = field(default_factory=list)


class NatsReplay:
    def __init__(self, connection: Connection, core_key: Ed25519PublicKey, is_usable: Callable[[Update], bool]) -> None:
        self._streams = connection.streams
        self._core_key = core_key
        self._is_usable = is_usable
        self._names = Names(core_key)
        self._downloader = Downloader(connection, self._names.bucket)

    async def catalog(self, audience: str) -> tuple[bytes, int]:
        """The frame, and its stamp."""
        with suppress(NotFoundError, BadFrame):
            stored = await self._streams.get_last_msg(self._names.stream, self._names.catalog(audience))
            header, _ = verify_header(self._core_key, data := stored.data or b"")
            if isinstance(header, Catalog):
                return data, header.stamp
        raise LinkDown(
            "the broker has nothing for this edge token: it is unknown or revoked, or the core has not published yet"
        )

    async def catch_up(self, env_id: str, held: State | None, progress: Progress, *live: Step) -> list[bytes]:
        """The frames that lead on from `held`. `live` steps are ones that the stream may not have stored yet.

        A download that was cut is finished first, or a busy environment would replace its snapshot every time.
        """
        if not (path := path_from(held, progress.path)):
            for subject in self._names.env_subjects(env_id):
                await self._read(env_id, subject, held, progress)
            path = path_from(held, [*progress.steps, *live])
        return await self.complete(path, progress)

    async def complete(self, path: list[Step], progress: Progress) -> list[bytes]:
        """The steps' frames, with their payloads. Raises NotFoundError if the broker no longer has one."""
        sizes = {name: size for step in path for name, size in step.objects}
        progress.path = path
        progress.downloads = {name: progress.downloads.get(name) or Download() for name in sizes}
        for name, size in sizes.items():
            await self._downloader.finish(name, size, progress.downloads[name])
        return [b"".join([step.data, *(progress.downloads[name].data for name, _ in step.objects)]) for step in path]

    async def _read(self, env_id: str, subject: str, held: State | None, progress: Progress) -> None:
        try:
            last = await self._streams.get_last_msg(self._names.stream, subject)
        except NotFoundError:
            return
        if any(step.update.state == held for step in self._steps(env_id, last.data or b"")):
            return
        first, room = progress.read_up_to.get(subject, 0) + 1, 2 * MOST_DELTAS
        async for seq, data in self._downloader.messages(self._names.stream, subject, first):
            progress.steps += self._steps(env_id, data)
            progress.read_up_to[subject] = seq
            if seq >= (last.seq or 0) or not (room := room - 1):
                return

    def _steps(self, env_id: str, data: bytes) -> list[Step]:
        """The step that a message holds, or none if it is anything else."""
        with suppress(BadFrame):
            header, rest = verify_header(self._core_key, data)
            if isinstance(header, Update) and header.env == env_id and self._is_usable(header):
                return [Step(header, data, bare=not rest)]
        return []
