"""Simulated edges: they take frames, verify them and report as real ones do, but compile and serve nothing."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import lru_cache

from yarl import URL

from tests.support.processes import CoreProcess
from trimtab_edge.sync.direct_transport import DirectTransport
from trimtab_edge.wire.frames import verify_frame
from trimtab_edge.wire.messages import DEAD_SECONDS, HANDSHAKE, Count, Header, Report, State, Update, Usage
from trimtab_edge.wire.secrets import EdgeToken
from trimtab_edge.wire.times import iso
from trimtab_edge.wire.transport import ToCore, until_one_ends


@lru_cache(maxsize=1024)
def _header(token: str, frame: bytes) -> Header:
    """Real edges verify a delta side by side. Here they would queue for one core, so the first does it for all."""
    return verify_frame(EdgeToken.parse(token).core_key, frame).header


class Follower:
    def __init__(self, core: CoreProcess) -> None:
        self.held: dict[str, State] = {}
        # The size of the last update, and when it came.
        self.last_size, self.last_at = 0, 0.0
        self._core, self._token, self._name = core, EdgeToken.parse(core.edge_token), secrets.token_hex(8)

    async def follow(self) -> None:
        direct = DirectTransport(URL(self._core.url), self._token, None, 4 * DEAD_SECONDS)
        try:
            async with direct.connect() as channel:
                await until_one_ends(self._report_usage(channel), self._take_frames(channel))
        finally:
            await direct.close()

    async def _report_usage(self, channel: ToCore) -> None:
        for number in range(1, 10_000):
            counts = [Count(iso(time.time())[:10], self._core.prod_id, HANDSHAKE, number * 1000)]
            await self._report(channel, Usage(self._name, self._name, number, counts))
            await asyncio.sleep(1)

    async def _take_frames(self, channel: ToCore) -> None:
        async def take(*frames: bytes) -> None:
            for data in frames:
                if isinstance(update := _header(self._token.secret, data), Update):
                    self.held[update.env] = update.state
                    self.last_size, self.last_at = len(data), time.perf_counter()
                    await self._report(channel, None)

        await channel.deliver(take)

    async def _report(self, channel: ToCore, usage: Usage | None) -> None:
        await channel.send(Report(self._name, self._name, "bench", "", "", self.held, usage=usage))


@asynccontextmanager
async def following(core: CoreProcess, count: int) -> AsyncIterator[list[Follower]]:
    followers = [Follower(core) for _ in range(count)]
    async with asyncio.TaskGroup() as group:
        tasks = []
        for follower in followers:
            tasks.append(group.create_task(follower.follow()))
            await asyncio.sleep(1 / count)  # So that their reports are spread over the second, as a real fleet's are.
        async with asyncio.timeout(120):
            while not all(core.prod_id in follower.held and core.dev_id in follower.held for follower in followers):
                await asyncio.sleep(0.05)
        yield followers
        for task in tasks:
            task.cancel()


async def after(change: Callable[[], object], followers: list[Follower]) -> float:
    """Makes a change. Gives the milliseconds from its acknowledgement until the last follower has it."""

    def acknowledged() -> float:
        change()
        return time.perf_counter()

    started = time.perf_counter()
    acknowledged_at = await asyncio.to_thread(acknowledged)
    async with asyncio.timeout(60):
        while not all(follower.last_at > started for follower in followers):
            await asyncio.sleep(0.005)
    return max(max(follower.last_at for follower in followers) - acknowledged_at, 0) * 1000


async def frame_bytes(core: CoreProcess, change: Callable[[], object]) -> int:
    async with following(core, 1) as followers:
        await after(change, followers)
        return followers[0].last_size
