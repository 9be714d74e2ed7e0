"""Stores a group of apps' writes in one transaction, until the work budget runs out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from trimtab_core.services.access.app_sessions import Client
from trimtab_core.services.audience.compiled_segments import program_of
from trimtab_core.services.audience.event_names import EventNameLimiter
from trimtab_core.services.audience.profile_batch import ProfileBatch, see
from trimtab_core.services.audience.segment_membership import MOST_UNITS_IN_A_WRITE
from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.ingestion.batch_reader import Login, NewEvent, NewProperties, Write, ids_in
from trimtab_core.services.ingestion.write_jobs import Job
from trimtab_core.store import events, projects, rejections
from trimtab_core.store.projects import Environment
from trimtab_core.store.work_budget import WorkBudget
from trimtab_edge.errors import Forbidden, TrimtabError, Unauthorized
from trimtab_edge.wire.client_writes import Alias
from trimtab_edge.wire.decoding import decode
from trimtab_edge.wire.sessions import ANONYMOUS_PREFIX

# For each of three stages: decoding operations, loading and classifying profiles, and merging.
_UNITS_PER_STAGE = 16_000
_UNITS_PER_ENVIRONMENT = 1000


class GroupStore:
    def __init__(self, work: UnitOfWork) -> None:
        self._work = work
        self._reading, self._loading, self._merging = (WorkBudget(_UNITS_PER_STAGE) for _ in range(3))
        # Long values and long histories may add this much. A background job classifies the profiles that are left.
        self._classifying = WorkBudget(_UNITS_PER_STAGE + 2 * MOST_UNITS_IN_A_WRITE)

    async def store(self, jobs: Sequence[Job]) -> list[Job]:
        """Returns the jobs that this commit worked on, which always include the first."""
        by_env: dict[str, list[Job]] = {}
        for job in jobs:
            by_env.setdefault(job.client.env.id, []).append(job)
        served: list[Job] = []
        for env_id, own in by_env.items():
            if any(budget.is_spent for budget in (self._reading, self._loading, self._merging)):
                break
            served += await self._store_in(env_id, own)
            self._loading.spend(_UNITS_PER_ENVIRONMENT)
        work = self._work
        await rejections.add(work.tx, (row for job in jobs if job.is_done for row in job.rejections(work.latest)))
        return served

    async def _store_in(self, env_id: str, jobs: list[Job]) -> list[Job]:
        work = self._work
        env = await projects.environments.find(work.tx, id=env_id)
        if env is None:
            for job in jobs:
                job.abandon(Unauthorized("This key's environment has been deleted."))
            return jobs
        program = jobs[0].program = await program_of(work.tx, env_id, self._loading)
        if not await program.compile(work.tx, self._loading):
            return jobs[:1]
        pending = self._read(jobs)
        if not pending:
            return jobs[:1]
        profile_batch, count = await ProfileBatch.open_some(
            work, env, [ids_in(write) for _, _, write in pending], self._loading, program.base_cost
        )
        profile_batch.budget, pending = self._merging, pending[:count]
        new = [write for _, _, write in pending if isinstance(write, NewEvent)]
        counted = await events.known_ids(work.tx, env.short_id, {event.event_id for event in new if event.event_id})
        names = await EventNameLimiter.open(work, env, {event.name for event in new}, program.event_names)
        applier, served = _Applier(work, env, profile_batch, names, counted), dict.fromkeys(jobs[:1])
        for job, place, write in pending:
            served[job], job.begun = None, True
            try:
                _check_session(profile_batch, job, write)
                if not await applier.apply(job.client, write):
                    break
            except TrimtabError as error:
                job.reject(place, error)
            job.ready.popleft()
            if self._merging.is_spent:
                break
        await profile_batch.save(self._classifying)
        return list(served)

    def _read(self, jobs: list[Job]) -> list[tuple[Job, int, Write]]:
        pending = []
        for job in jobs:
            job.read_some(self._reading)
            pending += [(job, *ready) for ready in job.ready]
            if self._reading.is_spent or not job.is_fully_read:
                break
        return pending


def _check_session(profile_batch: ProfileBatch, job: Job, write: Write) -> None:
    if job.session is None or not job.client.key.require_session:
        return
    is_own = job.session.user_id in (write.distinct_id, profile_batch.aliases.resolve(write.distinct_id))
    if not is_own or (isinstance(write, Alias) and not write.alias_id.startswith(ANONYMOUS_PREFIX)):
        raise Forbidden("This key requires a session, so it can write only about that session's own user.")


@dataclass
class _Applier:
    work: UnitOfWork
    env: Environment
    profile_batch: ProfileBatch
    names: EventNameLimiter
    # The ids of the events that have been stored.
    counted: set[str]

    async def apply(self, client: Client, write: Write) -> bool:
        """Returns False if the write must continue in the next commit."""
        profile_batch = self.profile_batch
        match write:
            case NewProperties():
                profile = profile_batch.merge(write.distinct_id, decode(write.properties, dict), checked=True)
                see(profile, self.work.latest)
                if client.key.kind == "server":
                    profile_batch.identify(write.distinct_id)
            case Alias():
                return await self._alias(client, write)
            case Login():
                profile_batch.identify(write.distinct_id)
            case NewEvent() if write.event_id not in self.counted:
                self.names.admit(write.name)
                profile_batch.track(write.distinct_id, write.name, write.properties, write.at, write.event_id)
                self.counted.update([write.event_id] if write.event_id else [])
        return True

    async def _alias(self, client: Client, write: Alias) -> bool:
        profile_batch = self.profile_batch
        user_id = profile_batch.aliases.resolve(write.distinct_id)
        if profile_batch.aliases.resolve(write.alias_id) == user_id:
            return True
        identified = profile_batch.is_identified(write.alias_id)
        if identified and client.key.kind != "server":
            raise Forbidden(
                "alias_id is an identified user, and only a server key can merge one into another user. "
                "Check that alias_id is the anonymous id and distinct_id the user's, or send this from your backend."
            )
        audited = identified or self._may_delete_an_account(client, write.alias_id, user_id)
        if not await profile_batch.alias(write.alias_id, user_id):
            return False
        if audited:
            as_key = replace(self.work, caller=Caller(self.env.org_id, client.actor, frozenset()))
            await as_key.audit("user.merge", user_id, {"id": write.alias_id}, {"id": user_id}, env=self.env)
        return True

    def _may_delete_an_account(self, client: Client, alias_id: str, user_id: str) -> bool:
        """Whether a merge could destroy an account.

        For a client key: only if it discards a property, such as an email.
        """
        source, target = self.profile_batch.get(alias_id), self.profile_batch.get(user_id)
        if source is None or source.user_id != alias_id or alias_id.startswith(ANONYMOUS_PREFIX):
            return False
        kept = target.properties if target else {}
        return client.key.kind == "server" or any(kept.get(name, own) != own for name, own in source.properties.items())
