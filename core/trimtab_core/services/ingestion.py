"""Apps' profile writes and events, committed in groups that give way to admins' writes."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from trimtab_core.services import client_writes, clients
from trimtab_core.services.caller import Caller
from trimtab_core.services.client_writes import BatchReader, NewEvent, NewProperties, ReadBatch, Write
from trimtab_core.services.clients import Client
from trimtab_core.services.core import Core
from trimtab_core.services.roster import Roster, see
from trimtab_core.services.work import Work
from trimtab_core.store import events, projects, rejections
from trimtab_core.store.group_commit import GroupCommit
from trimtab_core.store.rejections import Rejections
from trimtab_edge.errors import Forbidden, KeyCollision, TrimtabError, Unauthorized, Unavailable
from trimtab_edge.wire.decoding import decode
from trimtab_edge.wire.sessions import ANONYMOUS_PREFIX, Session
from trimtab_edge.wire.writes import BYTES_PER_WRITE, Alias, Batch, People, Track

_GROUP_WRITES = 200
_MESSAGE_CHARS = 300


@dataclass
class _Job:
    client: Client
    batch: ReadBatch
    session: Session | None = None
    # Whether the app gets 200 even if some writes are rejected, so that they must be counted for admins.
    is_batch: bool = False

    @property
    def weight(self) -> int:
        writes = self.batch.writes.values()
        size = sum(len(write.properties) for write in writes if not isinstance(write, Alias))
        return max(len(writes), 1) + size // BYTES_PER_WRITE

    @property
    def user_ids(self) -> list[str]:
        writes = self.batch.writes.values()
        named = [w.distinct_id for w in writes] + [w.alias_id for w in writes if isinstance(w, Alias)]
        return [*named, self.session.user_id] if self.session else named

    def rejections(self, now: float) -> list[Rejections]:
        if not self.is_batch:
            return []
        errors = [(self.batch.types.get(index, "unknown"), error) for index, error in self.batch.rejected.items()]
        totals = Counter((kind, error.code) for kind, error in errors)
        messages = {(kind, error.code): error.message[:_MESSAGE_CHARS] for kind, error in errors}
        return [Rejections(self.client.actor.id, *about, messages[about], n, now) for about, n in totals.items()]


class Ingestion:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._reader = BatchReader()
        self._groups = GroupCommit(self._commit, _GROUP_WRITES)
        self.keep_committing = self._groups.keep_committing
        # Since the core started: by environment's id, key's id, operation's type and error's code.
        self.rejected_operations: Counter[tuple[str, str, str, str]] = Counter()

    async def store_one(self, client: Client, write: Track | People | Alias) -> None:
        session = self._session(client)
        job = _Job(client, ReadBatch({0: client_writes.checked(client, write)}), session)
        await self._groups.submit(job, job.weight)
        for error in job.batch.rejected.values():
            raise error

    async def store_batch(self, client: Client, batch: Batch) -> dict[int, TrimtabError]:
        """Returns the error of each operation that was rejected, by its place in the batch."""
        session = self._session(client)
        job = _Job(client, await self._reader.read(client, batch), session, is_batch=True)
        if batch.operations:
            await self._groups.submit(job, job.weight)
        for row in job.rejections(self._core.clock()):
            self.rejected_operations[client.env.id, row.key_id, row.type, row.code] += row.total
        return job.batch.rejected

    async def note_session(self, client: Client, user_id: str) -> None:
        """A user whose backend starts a session is identified. Only their first session needs a write."""
        async with self._core.read(Caller.system()) as work:
            roster = await Roster.open(work, client.env, [user_id])
        # A login must not fail because events are queuing.
        with suppress(KeyCollision, Unavailable):
            if roster.identify(user_id):
                await self._groups.submit(_Job(client, ReadBatch(), Session(user_id, client.env.id, 0)))

    def _session(self, client: Client) -> Session | None:
        """A key without requireSession may write with no session, or with one that has expired."""
        try:
            return clients.session_of(self._core, client)
        except Unauthorized:
            if client.key.require_session:
                raise
            return None

    async def _commit(self, jobs: Sequence[_Job]) -> list[None]:
        async with self._core.write(Caller.system(), patient=True) as work:
            for env_id in {job.client.env.id for job in jobs}:
                await _store(work, env_id, [job for job in jobs if job.client.env.id == env_id])
            await rejections.add(work.tx, (row for job in jobs for row in job.rejections(work.latest)))
        return [None] * len(jobs)


async def _store(work: Work, env_id: str, jobs: Sequence[_Job]) -> None:
    env = await projects.environments.find(work.tx, id=env_id)
    if env is None:
        for job in jobs:
            job.batch.rejected |= dict.fromkeys(
                job.batch.writes, Unauthorized("This key's environment has been deleted.")
            )
        return
    roster = await Roster.open(work, env, [user_id for job in jobs for user_id in job.user_ids])
    event_ids = [
        w.event_id for job in jobs for w in job.batch.writes.values() if isinstance(w, NewEvent) and w.event_id
    ]
    counted = await events.known_ids(work.tx, env.short_id, event_ids)
    for job in jobs:
        for index, write in job.batch.writes.items():
            try:
                _check_session(roster, job, write)
                await _apply(work, roster, job.client, write, counted)
            except TrimtabError as error:
                job.batch.rejected[index] = error.with_traceback(None)
        if job.session and not job.session.anonymous:
            with suppress(KeyCollision):
                roster.identify(job.session.user_id)
    await roster.save()


def _check_session(roster: Roster, job: _Job, write: Write) -> None:
    if job.session is None or not job.client.key.require_session:
        return
    is_own = job.session.user_id in (write.distinct_id, roster.aliases.resolve(write.distinct_id))
    if not is_own or (isinstance(write, Alias) and not write.alias_id.startswith(ANONYMOUS_PREFIX)):
        raise Forbidden("This key requires a session, so it can write only about that session's own user.")


async def _apply(work: Work, roster: Roster, client: Client, write: Write, counted: set[str]) -> None:
    match write:
        case NewProperties():
            profile = roster.merge(write.distinct_id, decode(write.properties, dict), checked=True)
            see(profile, work.latest)
            if client.key.kind == "server":
                roster.identify(write.distinct_id)
            await asyncio.sleep(0)  # A large profile takes a millisecond, and a batch may change a thousand.
        case Alias():
            await _alias(work, roster, client, write)
        case NewEvent() if write.event_id not in counted:
            roster.track(write.distinct_id, write.name, write.properties, write.at, write.event_id)
            counted.update([write.event_id] if write.event_id else [])


async def _alias(work: Work, roster: Roster, client: Client, write: Alias) -> None:
    user_id = roster.aliases.resolve(write.distinct_id)
    if roster.aliases.resolve(write.alias_id) == user_id:
        return
    identified = roster.is_identified(write.alias_id)
    if identified and client.key.kind != "server":
        raise Forbidden(
            "alias_id is an identified user, and only a server key can merge one into another user. "
            "Check that alias_id is the anonymous id and distinct_id the user's, or send this from your backend."
        )
    audited = identified or _looks_like_another_account(roster, write.alias_id, user_id)
    await roster.alias(write.alias_id, user_id)
    if audited:
        as_key = replace(work, caller=Caller(client.env.org_id, client.actor, frozenset()))
        await as_key.audit("user.merge", user_id, {"id": write.alias_id}, {"id": user_id}, env=client.env)


def _looks_like_another_account(roster: Roster, alias_id: str, user_id: str) -> bool:
    """Whether the merge discards a property's value, such as an email, of a profile that may not be anonymous."""
    source, target = roster.get(alias_id), roster.get(user_id)
    if source is None or target is None or source.user_id != alias_id or alias_id.startswith(ANONYMOUS_PREFIX):
        return False
    return any(target.properties.get(name, value) != value for name, value in source.properties.items())
