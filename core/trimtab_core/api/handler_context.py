"""The objects that a route handler receives: the server's shared parts, and the current request."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, TypeVar

from aiohttp import web
from msgspec import Meta, Struct

from trimtab_core.api import cursors
from trimtab_core.api.rate_limits import Throttle
from trimtab_core.api.responses import Many
from trimtab_core.fleet.hub import Hub
from trimtab_core.services.base import lookup
from trimtab_core.services.base.core import Core
from trimtab_core.services.base.unit_of_work import UnitOfWork
from trimtab_core.services.items.pending_writes import PendingWrites
from trimtab_core.services.setup.bootstrap import Invitation
from trimtab_core.store.lazy_decoding import encoded
from trimtab_core.store.projects import Environment, Project
from trimtab_core.store.tables import Page, Window
from trimtab_edge import limits
from trimtab_edge.rules.model import Kind
from trimtab_edge.serving.listener import Timeouts

R = TypeVar("R")
T = TypeVar("T")

_PAGE_ROWS = 100


class Paging(Struct):
    limit: Annotated[int, Meta(ge=1, le=limits.PAGE_ROWS)] | None = None
    cursor: str | None = None


@dataclass(frozen=True)
class ServerContext:
    """The objects and settings that all requests share."""

    core: Core
    hub: Hub
    timeouts: Timeouts
    invitation: Invitation | None
    by_minute: Throttle
    login_attempts: Throttle
    fleet_wait_seconds: float
    address_header: str | None
    pending_writes: PendingWrites = field(default_factory=PendingWrites)

    def address_of(self, request: web.BaseRequest) -> str | None:
        """Returns the client's IP address.

        Only the last entry of X-Forwarded-For counts: a caller can forge the rest.
        """
        listed = request.headers.getall(self.address_header, ()) if self.address_header else ()
        return listed[-1].rpartition(",")[2].strip() if listed else request.remote


@dataclass
class Call:
    site: ServerContext
    request: web.BaseRequest
    path: dict[str, str]
    kind: Kind
    paging: Paging
    # Names the list that a cursor belongs to.
    listing: str
    # Extra headers for the response.
    headers: dict[str, str] = field(default_factory=dict)
    password_hash: str | None = None
    # Only a route that needs no credentials has none.
    work: UnitOfWork = field(init=False)

    @property
    def org_path(self) -> str:
        return f"/api/orgs/{self.work.caller.org_id}"

    async def project(self) -> Project:
        return await lookup.project(self.work, self.path["projectId"])

    async def env(self) -> Environment:
        return await lookup.environment(self.work, self.path["envId"])

    async def require_access(self) -> None:
        """Rejects a caller who cannot access the project or the environment in the path."""
        if "projectId" in self.path:
            await self.project()
        if "envId" in self.path:
            await self.env()

    def window(self, *, whole_by_default: bool = False) -> Window:
        after = cursors.decode(self.listing, self.paging.cursor) if self.paging.cursor else None
        if whole_by_default and self.paging.limit is None:
            return Window(None, after, limits.WHOLE_ANSWER_BYTES)
        return Window(self.paging.limit or _PAGE_ROWS, after, limits.PAGE_BYTES)

    def many(self, page: Page[R], present: Callable[[R], T]) -> Many[T]:
        cursor = cursors.encode(self.listing, *page.last) if page.last else None
        return Many([encoded(present(row)) for row in page.rows], cursor, cursor is not None)
