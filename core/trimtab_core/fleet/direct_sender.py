"""Sends updates and catalogs to one edge over the direct stream."""

import time
from dataclasses import dataclass

from trimtab_core.fleet.edge_token_grants import Grants
from trimtab_core.fleet.fleet_context import FleetContext
from trimtab_core.fleet.report_handler import ReportHandler
from trimtab_core.fleet.send_queue import CatchUp, Delta, QueueEntry, SendCatalog, SendQueue
from trimtab_edge.wire.frames import SignedUpdate, sign_frame
from trimtab_edge.wire.messages import LARGE_FRAMES, Report, State
from trimtab_edge.wire.transport import LinkDown, ToEdge

_FIRST_PAUSE_SECONDS = 1
_LONGEST_PAUSE_SECONDS = 60


@dataclass
class _Resend:
    """Backoff for the snapshots that an edge requests. An edge that cannot load them would request them for ever."""

    not_before: float = 0
    pause: float = _FIRST_PAUSE_SECONDS


class DirectSender:
    def __init__(self, shared: FleetContext, report_handler: ReportHandler, channel: ToEdge) -> None:
        self.send_queue = SendQueue(shared.count_overflow)
        self._shared = shared
        self._report_handler = report_handler
        self._peer = report_handler.peer
        self._channel = channel
        # What the edge will hold once it has read all that was sent.
        self._sent: dict[str, State] = dict(report_handler.peer.report.held)
        # The environments of the last catalog sent. An edge takes updates for these only.
        self._listed: frozenset[str] = frozenset()
        # The environments for which the edge has requested a snapshot, and those of them whose backoff has ended.
        self._wanted: set[str] = set()
        self._granted: set[str] = set()
        self._resends: dict[str, _Resend] = {}
        self._revoked = False
        self.send_queue.beat()

    def covers(self, env_id: str) -> bool:
        return env_id in self._listed and env_id in self._report_handler.grant.covered

    def update_grants(self, grants: Grants, *, is_heartbeat: bool) -> None:
        before = self._report_handler.grant
        self._report_handler.grant = grant = grants.get(before.audience, before)
        self._revoked = before.audience not in grants
        if is_heartbeat or self._revoked or grant.covered != before.covered:
            self.send_queue.beat()

    def on_report(self, report: Report) -> None:
        self._wanted |= self._listed.intersection(report.wanted)
        for env_id in self._wanted - self._granted:
            if time.monotonic() >= self._resends.setdefault(env_id, _Resend()).not_before:
                self._granted.add(env_id)
                self.send_queue.catch_up(env_id)

    async def run_sender(self) -> None:
        await self.send_queue.run(self._send)

    async def _send(self, env_id: str, entry: QueueEntry) -> None:
        if self._revoked:
            raise LinkDown("its token has expired or was revoked")
        match entry:
            case SendCatalog():
                await self._send_catalog()
            case CatchUp():
                await self._catch_up(env_id)
            case Delta(base, state, needs, frame) if self._can_load(needs):
                sent = self._sent.get(env_id)
                if frame is not None and sent == base and not self._shared.connected_edges.missing(self._peer, env_id):
                    await self._send_update(frame)
                elif sent is None or sent.stamp < state.stamp:
                    await self._catch_up(env_id)

    async def _send_catalog(self) -> None:
        grant, connected_edges = self._report_handler.grant, self._shared.connected_edges
        loadable = {
            env_id: state for env_id, state in self._sent.items() if not connected_edges.missing(self._peer, env_id)
        }
        await self._channel.send(sign_frame(self._shared.key, self._shared.catalog(grant, loadable)))
        before, self._listed = self._listed, frozenset(grant.covered)
        for env_id in self._listed - before:
            self.send_queue.catch_up(env_id)

    async def _catch_up(self, env_id: str) -> None:
        whole, frame = env_id in self._granted, None
        if self.covers(env_id) and self._can_load(self._shared.connected_edges.needs.get(env_id, [])):
            frame = await self._snapshot(env_id, whole=whole)
        if frame is not None and self._can_load(frame.update.needs):
            await self._send_update(frame)
        if whole or (frame is not None and frame.update.whole):
            self._wanted.discard(env_id)
            self._granted.discard(env_id)
        if whole:
            self._pause_resends(self._resends[env_id])

    async def _snapshot(self, env_id: str, *, whole: bool) -> SignedUpdate | None:
        held, reported = self._sent.get(env_id), self._peer.report.held.get(env_id)
        if held and reported and reported.stamp > held.stamp:  # After a safety update.
            held = reported
        if held:
            await self._shared.stamps.restamp_if_foreign(env_id, held)
        if LARGE_FRAMES in self._peer.report.features:
            return await self._shared.snapshots.catch_up(env_id, None if whole else held)
        frame = await self._shared.snapshots.within_frame_limit(env_id, None if whole else held)
        if frame and reported and frame.update.state.is_reduced:
            # An edge that is up to date, and only wants to renew its cache, keeps its members.
            is_following = whole and reported == held and not reported.is_reduced
            if is_following and not self._shared.connected_edges.missing(self._peer, env_id):
                return None
            if not whole and frame.update.state.same_content(held):
                return None
        return frame

    async def _send_update(self, frame: SignedUpdate) -> None:
        await self._channel.send(*frame.parts)
        self._sent[frame.update.env] = frame.update.state

    def _can_load(self, needs: list[str]) -> bool:
        return self._peer.report.features.issuperset(needs)

    @staticmethod
    def _pause_resends(resend: _Resend) -> None:
        now = time.monotonic()
        if now > resend.not_before + _LONGEST_PAUSE_SECONDS:
            resend.pause = _FIRST_PAUSE_SECONDS
        resend.not_before, resend.pause = now + resend.pause, min(2 * resend.pause, _LONGEST_PAUSE_SECONDS)
