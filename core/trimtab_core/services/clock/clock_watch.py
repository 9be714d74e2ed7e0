"""The background job that saves the steady clock, and corrects dates once a wall clock that was ahead is back."""

import asyncio
import logging
import sqlite3

from trimtab_core.services.access import authentication
from trimtab_core.services.base import idempotency
from trimtab_core.services.base.core import Core
from trimtab_core.services.items import proposals
from trimtab_core.services.webhooks import dispatcher
from trimtab_core.store import future_dates

log = logging.getLogger("trimtab.clock")

_LOOK_SECONDS = 1
_SAVE_SECONDS = 240
_LIFETIMES = {
    "logins": authentication.LOGIN_SECONDS,
    "proposals": proposals.LIFE_SECONDS,
    "replays": idempotency.KEPT_SECONDS,
}


async def watch_clock(core: Core) -> None:
    while True:
        await _correct_dates(core)
        await save_clock(core)
        due = core.monotonic() + _SAVE_SECONDS
        while core.monotonic() < due and not core.steady.has_gone_back():
            await asyncio.sleep(_LOOK_SECONDS)


async def save_clock(core: Core) -> None:
    """A failure only makes expiry late after the next start."""
    try:
        async with core.database.write(patient=True) as tx:
            await core.steady.save(tx)
    except sqlite3.OperationalError as error:
        log.warning("Cannot save the time in the database: %s", error)


async def _correct_dates(core: Core) -> None:
    more = True
    while more:
        async with core.database.write(patient=True) as tx:
            now = core.steady.latest()
            more = await future_dates.correct_some(tx, now, _LIFETIMES)
            if not more:
                await future_dates.make_retries_due(tx, now, dispatcher.LONGEST_WAIT)
