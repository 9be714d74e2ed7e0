"""Commits apps' profile writes and events in short group transactions. Admin writes have priority."""

import asyncio
from collections import Counter
from contextlib import suppress

from trimtab_core.services.access import app_sessions
from trimtab_core.services.access.app_sessions import Client
from trimtab_core.services.audience.profile_batch import ProfileBatch
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.core import Core
from trimtab_core.services.ingestion.write_groups import GroupStore
from trimtab_core.services.ingestion.write_jobs import Job
from trimtab_core.services.ingestion.write_queue import WriteQueue
from trimtab_edge.errors import KeyCollision, TrimtabError, Unauthorized, Unavailable
from trimtab_edge.wire.client_writes import OperationType
from trimtab_edge.wire.sessions import Session


class Ingestion:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._queue = WriteQueue()
        # Since the core started: by environment's id, key's id, operation's type and error's code.
        self.rejected_operations: Counter[tuple[str, str, str, str]] = Counter()

    async def store_one(self, client: Client, kind: OperationType, body: bytes) -> None:
        job = await self._store(Job(client, self._session(client), body, kind))
        for error in job.rejected.values():
            raise error

    async def store_batch(self, client: Client, body: bytes) -> tuple[int, dict[int, TrimtabError]]:
        """Returns the number of operations, and the error of each one that was rejected, by its place in the batch."""
        job = await self._store(Job(client, self._session(client), body))
        for row in job.rejections(self._core.clock()):
            self.rejected_operations[client.env.id, row.key_id, row.type, row.code] += row.total
        return job.operations, job.rejected

    async def note_session(self, client: Client, user_id: str) -> None:
        """A user whose backend starts a session is identified. Only their first session needs a write."""
        async with self._core.read(Caller.system()) as work:
            profile_batch = await work.tx.off_loop(ProfileBatch.open(work, client.env, [user_id]))
        # A login must neither wait behind its key's events, nor fail because of them.
        with suppress(KeyCollision, Unavailable):
            if profile_batch.identify(user_id):
                await self._store(Job(client, Session(user_id, client.env.id, 0), None), "logins")

    async def run_commits(self) -> None:
        while True:
            if (await self._queue.next_job()).is_slow_to_split:
                await self._split()
            else:
                await self._commit()

    async def _store(self, job: Job, lane: str = "") -> Job:
        client = job.client
        await self._queue.submit(job, (client.env.org_id, client.env.id, client.actor.id + lane))
        if job.error:
            raise job.error
        return job

    def _session(self, client: Client) -> Session | None:
        """A key without requireSession may write with no session, or with one that has expired."""
        try:
            return app_sessions.session_of(self._core, client)
        except Unauthorized:
            if client.key.require_session:
                raise
            return None

    async def _split(self) -> None:
        """Splits a large batch into operations. This takes a turn of its own, and needs no write lock."""
        group = self._queue.take()
        try:
            await asyncio.to_thread(group[0].split)
        except Exception as failure:
            self._queue.settle(group, [], failure)
        else:
            self._queue.settle(group, group[:1])

    async def _commit(self) -> None:
        """The group is chosen only once the write lock is held, so that jobs can still be refused until then."""
        group: list[Job] = []
        try:
            async with self._core.write(Caller.system(), patient=True) as work:
                group = self._queue.take(only_split=True)
                served = await work.tx.off_loop(GroupStore(work).store(group))
        except Exception as failure:
            self._queue.settle(group or self._queue.take(), [], failure)
        else:
            self._queue.settle(group, served)
