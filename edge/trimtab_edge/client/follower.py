"""Keeps the values of the client's own user up to date."""

import logging
import threading
from collections.abc import Callable

from trimtab_edge.client.answers import NO_ANSWER, Answer
from trimtab_edge.client.cache_files import CacheFiles
from trimtab_edge.client.forks import PerProcess
from trimtab_edge.client.handshakes import Handshakes, Slot
from trimtab_edge.client.users import User
from trimtab_edge.client.worker import Worker

log = logging.getLogger("trimtab.client")

# Is called with the answers before and after a change, and with no lock held.
Observer = Callable[[Answer, Answer], None]


class Follower(PerProcess):
    def __init__(self, user: User, handshakes: Handshakes, cache: CacheFiles | None) -> None:
        self._observers: tuple[Observer, ...] = ()
        self._handshakes, self._cache = handshakes, cache
        self._slot = Slot(user, self._cached(user))
        self._worker = Worker("trimtab-refresh", self._step)
        super().__init__()

    def _start_afresh(self) -> None:
        self._changing = threading.Condition()
        # With a lock of its own, and due at once: the parent may have been waiting for an answer.
        self._slot = Slot(self._slot.user, self._slot.answer)

    @property
    def user(self) -> User:
        return self._slot.user

    def start(self) -> None:
        if not self._worker.started:
            self._worker.wake()

    def stop(self) -> None:
        self._worker.stop()
        with self._changing:
            self._changing.notify_all()

    def answer(self) -> Answer:
        self.start()  # In a forked child, the first read starts the thread again.
        return self._slot.answer

    def wait_until_ready(self, seconds: float) -> bool:
        self.start()
        with self._changing:
            self._changing.wait_for(lambda: self._slot.answer.source == "edge" or self._worker.stopped, seconds)
            return self._slot.answer.source == "edge"

    def observe(self, observer: Observer) -> Callable[[], None]:
        """Gives the function that ends the observing."""

        def unsubscribe() -> None:
            with self._changing:
                self._observers = tuple(other for other in self._observers if other is not observer)

        with self._changing:
            self._observers += (observer,)
        return unsubscribe

    def identify(self, user: User) -> None:
        with self._changing:
            if user == self.user:
                return
            before, observers = self._slot.answer, self._observers
            after = before if user.identity == self.user.identity else self._cached(user)
            self._slot = Slot(user, after)
        self._worker.wake()
        _tell(observers, before, after)

    def refresh(self, *, only_if_due: bool = False) -> bool:
        slot = self._slot
        with slot.asking:
            if only_if_due and self._handshakes.seconds_until_due(slot):
                return False
            after = self._handshakes.ask(slot, self._cache)
            with self._changing:
                if after is None or slot is not self._slot or self._worker.stopped:
                    return False
                before, observers = slot.answer, self._observers
                slot.answer = after
                self._changing.notify_all()
        if not only_if_due:
            self._worker.wake()  # It may be sitting out an outage that is now over.
        _tell(observers, before, after)
        return True

    def _step(self) -> float:
        self.refresh(only_if_due=True)
        return self._handshakes.seconds_until_due(self._slot)

    def _cached(self, user: User) -> Answer:
        return NO_ANSWER if self._cache is None else self._cache.read(user)


def _tell(observers: tuple[Observer, ...], before: Answer, after: Answer) -> None:
    if before.entries is after.entries:
        return
    for observer in observers:
        try:
            observer(before, after)
        except Exception:
            log.exception("A change listener failed")
