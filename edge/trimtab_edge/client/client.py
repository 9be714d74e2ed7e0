"""The client that an app holds."""

import atexit
import math
import os
from collections.abc import Mapping
from typing import Any, Self

from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.crowd import Crowd
from trimtab_edge.client.defaults import Defaults
from trimtab_edge.client.follower import Follower
from trimtab_edge.client.handshakes import Handshakes, Slot
from trimtab_edge.client.outbox import Outbox
from trimtab_edge.client.transport import Transport
from trimtab_edge.client.users import Who, describe
from trimtab_edge.client.values import LiveValues, Values


class UserValues:
    """What `for_user` gives: one user's `config` and `flags` as of that call. They do not change."""

    def __init__(self, slot: Slot, defaults: Defaults, outbox: Outbox) -> None:
        answer = slot.answer
        self.config = Values("config", defaults, lambda: answer)
        self.flags = Values("flags", defaults, lambda: answer)
        self._user, self._outbox = slot.user, outbox

    def track(self, event: str, properties: Mapping[str, Any] | None = None) -> bool:
        """As `Client.track`, for this user."""
        return self._outbox.add(self._user, event, properties)


class Client:
    """Configs and flags from a Trimtab edge. Make one, and share it among threads and tasks.

    It returns at once, and keeps `config` and `flags` up to date in the background. A user is an id, or a
    mapping of attributes with the id under "id". Bad arguments raise, and trouble with the edge never does.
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
    ) -> None:
        sizes = {"ttl_seconds": ttl_seconds, "timeout_seconds": timeout_seconds, "max_users": max_users}
        for name, size in sizes.items():
            if not 0 < size < math.inf:
                raise ValueError(f"{name} must be a finite number above 0.")
        self._defaults = Defaults(defaults or {})
        self._transport = Transport(endpoint, api_key, timeout_seconds)
        handshakes = Handshakes(self._transport, ttl_seconds)
        cache = None if cache_dir is None else CacheFiles(cache_dir, api_key)
        self._follower = Follower(describe(user, session_token), handshakes, cache)
        self._crowd = Crowd(handshakes, max_users)
        self._outbox = Outbox(self._transport)
        self.config = LiveValues("config", self._defaults, self._follower)
        self.flags = LiveValues("flags", self._defaults, self._follower)
        self._follower.start()
        atexit.register(self.close)

    def wait_until_ready(self, timeout_seconds: float = 5) -> bool:
        """Waits for the edge's first answer about the present user, and tells whether it came."""
        return self._follower.wait_until_ready(timeout_seconds)

    def identify(self, user: Who, *, session_token: str | None = None) -> None:
        """Changes the client's user. The earlier one's values are gone when this returns; the new ones follow."""
        self._follower.identify(describe(user, session_token))

    def for_user(self, user: Who, *, session_token: str | None = None) -> UserValues:
        """Any user's values. Waits for the edge unless it has answered for this user within the TTL."""
        slot = self._crowd.slot(describe(user, session_token))
        if self._crowd.is_due(slot):
            self._crowd.renew(slot)
        return UserValues(slot, self._defaults, self._outbox)

    async def for_user_async(self, user: Who, *, session_token: str | None = None) -> UserValues:
        """As `for_user`, without blocking the event loop."""
        import asyncio  # It takes longer to import than the whole SDK.

        slot = self._crowd.slot(describe(user, session_token))
        if self._crowd.is_due(slot):
            await asyncio.to_thread(self._crowd.renew, slot)
        return UserValues(slot, self._defaults, self._outbox)

    def track(self, event: str, properties: Mapping[str, Any] | None = None) -> bool:
        """Queues an event of the client's user. Gives False if the queue is full or the client is closed."""
        return self._outbox.add(self._follower.user, event, properties)

    def flush(self) -> bool:
        """Sends the queued events now, and tells whether all were stored."""
        return self._outbox.flush()

    def close(self) -> None:
        """Sends the queued events and stops. The last values can still be read."""
        atexit.unregister(self.close)
        self._follower.stop()
        if not self._transport.closed:
            self._outbox.close()
            self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
