"""Apps' profile writes and events, committed in groups that give way to admins' writes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from trimtab_core.services import clients
from trimtab_core.services.caller import Caller
from trimtab_core.services.clients import Client
from trimtab_core.services.core import Core
from trimtab_core.services.roster import Roster, see
from trimtab_core.services.work import Work
from trimtab_core.store import events, projects
from trimtab_core.store.group_commit import GroupCommit
from trimtab_edge.errors import Forbidden, TrimtabError, Unauthorized
from trimtab_edge.wire.decoding import convert, decode
from trimtab_edge.wire.sessions import ANONYMOUS_PREFIX
from trimtab_edge.wire.writes import Alias, Batch, Operation, People, Track, check_key

Write = Track | People | Alias
# What went wrong with each write that was rejected, by its place in the batch.
Rejected = dict[int, TrimtabError]

_MODELS: dict[str, type[Write]] = {"track": Track, "people": People, "alias": Alias}
_GROUP_WRITES = 200


@dataclass
class _Job:
    env_id: str
    writes: dict[int, Write] = field(default_factory=dict)
    rejected: Rejected = field(default_factory=dict)


class Ingestion:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._groups = GroupCommit(self._commit, _GROUP_WRITES)
        self.keep_committing = self._groups.keep_committing

    async def store_one(self, client: Client, write: Write) -> None:
        _permit(client, write, self._vouched_user(client))
        for error in (await self._groups.submit(_Job(client.env.id, {0: write}))).values():
            raise error

    async def store_batch(self, client: Client, batch: Batch) -> Rejected:
        """A bad or forbidden row never fails its batch, because clients resend a refused batch for ever."""
        job, user_id = _Job(client.env.id), self._vouched_user(client)
        for index, raw in enumerate(batch.operations):
            try:
                operation = decode(raw, Operation)
                write = convert(operation.payload, _MODELS[operation.type], "payload")
                _permit(client, write, user_id)
                job.writes[index] = write
            except TrimtabError as error:
                job.rejected[index] = error
        return await self._groups.submit(job, len(job.writes)) if job.writes else job.rejected

    def _vouched_user(self, client: Client) -> str | None:
        return clients.session_of(self._core, client).user_id if client.key.require_session else None

    async def _commit(self, jobs: Sequence[_Job]) -> list[Rejected]:
        async with self._core.write(Caller.system(), patient=True) as work:
            for env_id in {job.env_id for job in jobs}:
                await _store(work, env_id, [job for job in jobs if job.env_id == env_id])
        return [job.rejected for job in jobs]


def _permit(client: Client, write: Write, vouched_user: str | None) -> None:
    check_key(client.key, "any" if isinstance(write, Track) else "profiles")
    if vouched_user is None:
        return
    if write.distinct_id != vouched_user or (
        isinstance(write, Alias) and not write.alias_id.startswith(ANONYMOUS_PREFIX)
    ):
        raise Forbidden("This key requires a session, so it can write only about that session's own user.")


async def _store(work: Work, env_id: str, jobs: Sequence[_Job]) -> None:
    env = await projects.environments.find(work.tx, id=env_id)
    if env is None:
        for job in jobs:
            job.rejected |= dict.fromkeys(job.writes, Unauthorized("This key's environment has been deleted."))
        return
    writes = [write for job in jobs for write in job.writes.values()]
    user_ids = [w.distinct_id for w in writes] + [w.alias_id for w in writes if isinstance(w, Alias)]
    roster = await Roster.open(work, env, user_ids)
    event_ids = [w.event_id for w in writes if isinstance(w, Track) and w.event_id]
    counted = await events.known_ids(work.tx, env.short_id, event_ids)
    for job in jobs:
        for index, write in job.writes.items():
            try:
                await _apply(roster, write, counted, work.now)
            except TrimtabError as error:
                job.rejected[index] = error
    await roster.save()


async def _apply(roster: Roster, write: Write, counted: set[str], now: float) -> None:
    match write:
        case People():
            see(roster.merge(write.distinct_id, write.properties), now)
        case Alias():
            await roster.alias(write.alias_id, write.distinct_id)
        case Track() if write.event_id not in counted:
            roster.track(write)
            counted.update([write.event_id] if write.event_id else [])
