"""An item's ETags. It has three, because three routes show different parts of it.

A route accepts its own ETag while the part that it writes is unchanged. It accepts the ETag of another route
while everything behind that ETag is unchanged. One environment's ETag never stands for another environment.
"""

from hashlib import sha256

from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.store import items
from trimtab_core.store.items import Entry, Item


async def of_project(work: UnitOfWork, item: Item) -> str:
    """Covers every environment's state too, so that it can guard a write to any of them."""
    states = "".join(await items.state_revisions(work.tx, item))
    return f"{item.revision}.{sha256(states.encode()).hexdigest()[:16]}"


def of_environment(entry: Entry) -> str:
    return _spellings(entry.item, entry.state.revision)[0]


def of_short_form(entry: Entry) -> str:
    return _spellings(entry.item, entry.state.revision)[1]


async def expect_shared(work: UnitOfWork, item: Item) -> None:
    """Checks If-Match for a write to the fields that all environments share."""
    if work.expected is not None:
        others = [tag for state in await items.state_revisions(work.tx, item) for tag in _spellings(item, state)]
        work.expect(*_starting_with(work, item.revision), *others)


async def expect_state(work: UnitOfWork, entry: Entry) -> None:
    """Checks If-Match for a write to one environment's state."""
    if not _starting_with(work, entry.state.revision):
        await expect_entry(work, entry)


async def expect_entry(work: UnitOfWork, entry: Entry) -> None:
    """Checks If-Match for a write that may change both the state and the shared fields."""
    if work.expected is not None:
        work.expect(*_spellings(entry.item, entry.state.revision), await of_project(work, entry.item))


def _spellings(item: Item, state_revision: str) -> tuple[str, str]:
    return f"{state_revision}.{item.revision}", f"{state_revision}{item.revision}"


def _starting_with(work: UnitOfWork, revision: str) -> list[str]:
    """The tags in If-Match whose part before the dot is this revision."""
    return [tag for tag in work.expected or () if tag.partition(".")[0] == revision]
