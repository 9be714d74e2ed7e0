"""The one write path. Every change that a caller requests goes through `Core.write`."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from trimtab_core.services.base.caller import Caller
from trimtab_core.services.base.publishing import publish
from trimtab_core.services.base.unit_of_work import ConnectedEdges, Effects, Options, UnitOfWork
from trimtab_core.services.base.vault import Vault
from trimtab_core.store import access
from trimtab_core.store.data_folder import DataFolder
from trimtab_core.store.database import Database, Lane
from trimtab_core.store.migrate import migrate
from trimtab_core.store.steady_clock import SteadyClock
from trimtab_edge.errors import ApprovalNotSupported, SetupError


@dataclass
class Core:
    database: Database
    vault: Vault
    options: Options
    # The wall clock tells the date, and may jump. Limits and waits are timed by the monotonic one.
    clock: Callable[[], float]
    monotonic: Callable[[], float]
    steady: SteadyClock
    # Each is called after every commit, in the order of the commits.
    listeners: list[Callable[[Effects], None]] = field(default_factory=list)
    connected_edges: ConnectedEdges | None = None

    @classmethod
    @asynccontextmanager
    async def open(
        cls,
        folder: DataFolder,
        options: Options | None = None,
        clock: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> AsyncIterator["Core"]:
        folder.refuse_if_database_is_lost()
        migrate(folder.database)
        async with Database.open(folder.database) as database:
            steady = SteadyClock(clock, monotonic)
            async with database.write() as tx:
                await steady.load(tx)
                known = await access.public_key(tx)
                if known is None and not folder.signing_key.exists():
                    folder.make_key()
                vault = Vault(folder.read_key())
                if known is None:
                    await access.set_public_key(tx, vault.public_key.public_bytes_raw())
                elif known != vault.public_key.public_bytes_raw():
                    raise SetupError(f"{folder.signing_key} belongs to another database. Restore this one's key.")
            yield cls(database, vault, options or Options(), clock, monotonic, steady)

    @asynccontextmanager
    async def write(
        self, caller: Caller, *, patient: bool = False, urgent: bool = False, interruptible: bool = False
    ) -> AsyncIterator[UnitOfWork]:
        """The change, its history, its audit row and its webhook deliveries commit together or not at all."""
        async with self.database.write(caller.party, patient=patient, urgent=urgent, interruptible=interruptible) as tx:
            work = UnitOfWork(
                tx, caller, *self.steady.read(), self.vault, self.options, connected_edges=self.connected_edges
            )
            yield work
            if work.changes or work.webhook_events:
                await tx.off_loop(publish(work))
            if caller.requires_approval and (work.effects.publications or work.effects.coverage):
                raise ApprovalNotSupported("A token that requires approval cannot change what edges serve.")
            tx.after_commit.append(lambda: self._announce(work.effects))

    @asynccontextmanager
    async def read(self, caller: Caller, lane: Lane = "internal") -> AsyncIterator[UnitOfWork]:
        async with self.database.read(caller.party, lane) as tx:
            yield UnitOfWork(
                tx, caller, *self.steady.read(), self.vault, self.options, connected_edges=self.connected_edges
            )

    def _announce(self, effects: Effects) -> None:
        for listener in self.listeners:
            listener(effects)
