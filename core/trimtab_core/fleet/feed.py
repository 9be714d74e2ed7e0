"""Sending updates and catalogs to one edge on the direct stream."""

from trimtab_core.fleet.follower import Follower
from trimtab_core.fleet.grants import Grants
from trimtab_core.fleet.outbox import Beat, CatchUp, Delta, Outbox
from trimtab_core.fleet.shared import Shared
from trimtab_edge.wire.frames import seal
from trimtab_edge.wire.messages import Report, State
from trimtab_edge.wire.transport import LinkDown, ToEdge


class Feed:
    def __init__(self, shared: Shared, follower: Follower, channel: ToEdge) -> None:
        self.outbox = Outbox()
        self._shared = shared
        self._follower = follower
        self._channel = channel
        # What the edge will hold once it has read all that was sent.
        self._sent: dict[str, State] = dict(follower.peer.report.held)
        self._wanted: set[str] = set()
        self._revoked = False
        self._introduce(frozenset(follower.grant.covered))

    def covers(self, env_id: str) -> bool:
        return env_id in self._follower.grant.covered

    def regrant(self, grants: Grants, *, beating: bool) -> None:
        before = self._follower.grant
        self._follower.grant = grant = grants.get(before.audience, before)
        self._revoked = before.audience not in grants
        if grant.covered != before.covered:
            self._introduce(frozenset(grant.covered.keys() - before.covered.keys()))
        elif beating or self._revoked:
            self.outbox.put(Beat())

    def hear(self, report: Report) -> None:
        if wanted := frozenset(filter(self.covers, report.wanted)) - self._wanted:
            self._wanted |= wanted
            self.outbox.put(CatchUp(wanted, whole=True))

    async def keep_sending(self) -> None:
        while True:
            entry = await self.outbox.get()
            if self._revoked:
                raise LinkDown("its token has expired or was revoked")
            match entry:
                case Beat():
                    catalog = self._shared.catalog(self._follower.grant, self._sent)
                    await self._channel.send(seal(self._shared.key, catalog))
                case CatchUp(env_ids, whole):
                    for env_id in env_ids:
                        await self._catch_up(env_id, whole=whole)
                case Delta(env_id, base, state, frame):
                    sent = self._sent.get(env_id)
                    if frame is not None and sent == base:
                        self._sent[env_id] = state
                        await self._channel.send(frame)
                    elif sent is None or sent.stamp < state.stamp:
                        await self._catch_up(env_id, whole=False)

    def _introduce(self, env_ids: frozenset[str]) -> None:
        self.outbox.put(Beat())
        self.outbox.put(CatchUp(env_ids))

    async def _catch_up(self, env_id: str, *, whole: bool) -> None:
        if whole:
            self._wanted.discard(env_id)
        if not self.covers(env_id):
            return
        if held := self._sent.get(env_id):
            await self._shared.stamps.outdate(env_id, held)
        if latest := await self._shared.snapshots.catch_up(env_id, None if whole else held):
            self._sent[env_id], frame = latest
            if frame is not None:
                await self._channel.send(frame)
