"""`Client`, the entry point of the Python SDK."""

import atexit
import math
import os
from collections.abc import Mapping
from typing import Any, Self

from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.cached_responses import CachedResponse
from trimtab_edge.client.defaults import Defaults
from trimtab_edge.client.event_queue import EventQueue
from trimtab_edge.client.forks import reset_if_forked
from trimtab_edge.client.freshness import PauseDetector, Revisions
from trimtab_edge.client.halts import Halts
from trimtab_edge.client.handshakes import Handshakes, UserSlot
from trimtab_edge.client.refresher import Refresher
from trimtab_edge.client.stream import ChangeStream
from trimtab_edge.client.transport import Transport
from trimtab_edge.client.user_cache import UserCache
from trimtab_edge.client.users import User, Who, describe, read_claims
from trimtab_edge.client.values import LiveValues, Values

# After a shorter pause, a halt still arrives within a second.
_SHORTEST_PAUSE_SECONDS = 0.75


class UserValues:
    """The result of `for_user`: one user's `config` and `flags` at the time of that call. They do not change."""

    def __init__(self, user: User, response: CachedResponse, defaults: Defaults, event_queue: EventQueue) -> None:
        self.config = Values("config", defaults, lambda: response)
        self.flags = Values("flags", defaults, lambda: response)
        self._user, self._event_queue = user, event_queue

    def track(self, event: str, properties: Mapping[str, Any] | None = None) -> bool:
        """Like `Client.track`, for this user."""
        return self._event_queue.add(self._user, event, properties)


class Client:
    """Configs and flags from a Trimtab edge. Create one, and share it between threads and tasks.

    The constructor returns immediately, and the client updates `config` and `flags` in the background. A user is an
    id, or a mapping of attributes with the id under "id". Invalid settings raise an exception. An invalid user or
    event, or a problem with the edge, is logged instead.
    """

    def __init__(
        self,
        *,
        api_key: str,
        endpoint: str,
        defaults: Mapping[str, Any] | None = None,
        user: Who = None,
        session_token: str | None = None,
        cache_dir: str | os.PathLike[str] | None = None,
        ttl_seconds: float = 60,
        timeout_seconds: float = 5,
        max_users: int = 1000,
        streaming: bool = True,
    ) -> None:
        sizes = {"ttl_seconds": ttl_seconds, "timeout_seconds": timeout_seconds, "max_users": max_users}
        for name, size in sizes.items():
            if not 0 < size < math.inf:
                raise ValueError(f"{name} must be a finite number above 0.")
        if session_token:
            read_claims(session_token)
        self._defaults = Defaults(defaults or {})
        self._transport = Transport(endpoint, api_key, timeout_seconds)
        cache = None if cache_dir is None else CacheFiles(cache_dir, api_key)
        revisions, self._halts = Revisions(), Halts(cache)
        self._pauses = PauseDetector(max(_SHORTEST_PAUSE_SECONDS, 0 if streaming else ttl_seconds))
        self._handshakes = Handshakes(self._transport, ttl_seconds, revisions, self._pauses, self._halts)
        self._stream = ChangeStream(self._transport, revisions)
        threads = [self._pauses.thread, self._stream.thread] if streaming else [self._pauses.thread]
        self._refresher = Refresher(
            describe(user, session_token), self._handshakes, self._halts, self._pauses, cache, threads
        )
        revisions.on_change, self._halts.on_change = self._on_new_revision, self._refresher.wake
        self._users = UserCache(self._handshakes, max_users)
        self._event_queue = EventQueue(self._transport)
        self.config = LiveValues("config", self._defaults, self._refresher)
        self.flags = LiveValues("flags", self._defaults, self._refresher)
        self._refresher.start()
        atexit.register(self.close)

    def wait_until_ready(self, timeout_seconds: float = 5) -> bool:
        """Waits for the edge's first response for the current user. Returns False if none arrived in time."""
        return self._refresher.wait_until_ready(timeout_seconds)

    def identify(self, user: Who, *, session_token: str | None = None) -> None:
        """Changes the client's user. The old values are removed now, and the new ones load in the background."""
        self._refresher.identify(describe(user, session_token))

    def for_user(self, user: Who, *, session_token: str | None = None) -> UserValues:
        """Returns any user's values.

        It waits for the edge if the user is not cached, the TTL has passed or the rules have changed.
        """
        slot = self._slot(user, session_token)
        if self._users.is_due(slot):
            self._users.renew(slot)
        return self._values(slot)

    async def for_user_async(self, user: Who, *, session_token: str | None = None) -> UserValues:
        """Like `for_user`, without blocking the event loop."""
        import asyncio  # It takes longer to import than the whole SDK.

        slot = self._slot(user, session_token)
        if self._users.is_due(slot):
            await asyncio.to_thread(self._users.renew, slot)
        return self._values(slot)

    def track(self, event: str, properties: Mapping[str, Any] | None = None) -> bool:
        """Queues an event for the client's user. If the event cannot be sent, it logs why and returns False."""
        return self._event_queue.add(self._refresher.user, event, properties)

    def flush(self) -> bool:
        """Sends the queued events now. Returns True if all of them were stored."""
        return self._event_queue.flush()

    def close(self) -> None:
        """Sends the queued events and stops. The last values can still be read."""
        atexit.unregister(self.close)
        reset_if_forked()
        self._refresher.stop()
        self._stream.stop()
        self._pauses.thread.stop()
        if not self._transport.closed:
            self._event_queue.close()
            self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _slot(self, user: Who, session_token: str | None) -> UserSlot:
        self._refresher.start()
        return self._users.slot(describe(user, session_token))

    def _values(self, slot: UserSlot) -> UserValues:
        return UserValues(slot.user, self._halts.apply(slot.response), self._defaults, self._event_queue)

    def _on_new_revision(self) -> None:
        self._handshakes.end_backoff()
        self._refresher.wake()
