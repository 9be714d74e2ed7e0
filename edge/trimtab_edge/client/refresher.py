"""Keeps the values of the client's own user up to date."""

import logging
import math
import threading
from collections.abc import Callable
from time import monotonic, sleep

from trimtab_edge.client.background_thread import BackgroundThread
from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.cached_responses import NO_RESPONSE, CachedResponse
from trimtab_edge.client.forks import PerProcess, reset_if_forked
from trimtab_edge.client.freshness import CATCH_UP_SECONDS, PauseDetector
from trimtab_edge.client.halts import Halts
from trimtab_edge.client.handshakes import Handshakes, UserSlot
from trimtab_edge.client.users import User

log = logging.getLogger("trimtab.client")

# Called with the responses before and after a change, while no lock is held.
Observer = Callable[[CachedResponse, CachedResponse], None]


class Refresher(PerProcess):
    def __init__(
        self,
        user: User,
        handshakes: Handshakes,
        halts: Halts,
        pauses: PauseDetector,
        cache: CacheFiles | None,
        other_threads: list[BackgroundThread],
    ) -> None:
        """`other_threads` are started together with the refresher's own thread."""
        self._observers: tuple[Observer, ...] = ()
        self._handshakes, self._halts, self._pauses, self._cache = handshakes, halts, pauses, cache
        self._slot = UserSlot(user, self._cached(user))
        # What reads return: the slot's response, with the halts applied.
        self._served = halts.apply(self._slot.response)
        self._checked_at = -math.inf
        self._thread = BackgroundThread("trimtab-refresh", self._step)
        self._other_threads = other_threads
        super().__init__()

    def _reset(self) -> None:
        self._changing = threading.Condition()
        self._started = False
        # With a lock of its own, and due at once: the parent may have been waiting for a response.
        self._slot = UserSlot(self._slot.user, self._slot.response)

    @property
    def user(self) -> User:
        return self._slot.user

    def start(self) -> bool:
        """Starts the threads, again in a forked child, and returns whether they were started."""
        reset_if_forked()
        if not self._started:
            self._started = all(thread.start() for thread in (self._thread, *self._other_threads))
        return self._started

    def wake(self) -> None:
        self._thread.wake()

    def stop(self) -> None:
        self._thread.stop()
        with self._changing:
            self._changing.notify_all()

    def response(self) -> CachedResponse:
        if self._thread.stopped:
            return self._served
        if not self.start():
            self._refresh(only_if_due=True, seconds=CATCH_UP_SECONDS)
        elif self._checked_at < (resumed_at := self._pauses.resumed_at()):
            self._thread.wake()
            with self._changing:
                self._changing.wait_for(
                    lambda: self._checked_at >= resumed_at or self._thread.stopped,
                    resumed_at + CATCH_UP_SECONDS - monotonic(),
                )
        return self._served

    def wait_until_ready(self, seconds: float) -> bool:
        def settled() -> bool:
            return self._slot.response.source == "edge" or self._thread.stopped

        if self.start():
            with self._changing:
                self._changing.wait_for(settled, seconds)
        else:
            deadline = monotonic() + seconds
            while not settled() and (left := deadline - monotonic()) > 0:
                if not self._refresh(only_if_due=True, seconds=left):
                    sleep(max(0, min(self._handshakes.seconds_until_due(self._slot), deadline - monotonic())))
        with self._changing:
            return self._slot.response.source == "edge"

    def observe(self, observer: Observer) -> Callable[[], None]:
        """Returns a function that removes the observer."""

        def unsubscribe() -> None:
            reset_if_forked()
            with self._changing:
                self._observers = tuple(other for other in self._observers if other is not observer)

        self.start()
        with self._changing:
            self._observers += (observer,)
        return unsubscribe

    def identify(self, user: User) -> None:
        self.start()
        with self._changing:
            if user == self.user:
                return
            self._slot = UserSlot(
                user, self._slot.response if user.identity == self.user.identity else self._cached(user)
            )
            tell_observers = self._publish()
        self._thread.wake()
        tell_observers()

    def refresh(self) -> bool:
        self.start()
        answered = self._refresh(only_if_due=False)
        if answered:
            self._thread.wake()  # It may be waiting to retry after an outage that is now over.
        return answered

    def _refresh(self, *, only_if_due: bool, seconds: float = math.inf) -> bool:
        slot = self._slot
        with slot.request_lock:
            self._pauses.resumed_at()  # Ends a pause before the check begins, so that the check counts as after it.
            checked_at = monotonic()
            wanted = not (only_if_due and self._handshakes.seconds_until_due(slot))
            response = self._handshakes.fetch(slot, self._cache, seconds) if wanted else None
            with self._changing:
                if slot is not self._slot or self._thread.stopped:
                    return False
                slot.response, self._checked_at = response or slot.response, checked_at
                tell_observers = self._publish()
        tell_observers()
        return response is not None

    def _publish(self) -> Callable[[], None]:
        """Hold `_changing`, and call the result after releasing it."""
        before, after, observers = self._served, self._halts.apply(self._slot.response), self._observers
        self._served = after
        self._changing.notify_all()
        return lambda: _tell(observers, before, after)

    def _step(self) -> float:
        self._refresh(only_if_due=True)
        return self._handshakes.seconds_until_due(self._slot)

    def _cached(self, user: User) -> CachedResponse:
        return NO_RESPONSE if self._cache is None or user.problem else self._cache.read(user)


def _tell(observers: tuple[Observer, ...], before: CachedResponse, after: CachedResponse) -> None:
    if before.entries is after.entries and before.halted is after.halted:
        return
    for observer in observers:
        try:
            observer(before, after)
        except Exception:
            log.exception("A change listener failed")
