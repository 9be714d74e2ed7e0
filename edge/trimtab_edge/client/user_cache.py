"""The LRU cache behind `for_user`. An expired entry is refreshed only when its user is requested again."""

import threading
from collections import OrderedDict

from trimtab_edge.client.cached_responses import NO_RESPONSE
from trimtab_edge.client.forks import PerProcess
from trimtab_edge.client.freshness import CATCH_UP_SECONDS
from trimtab_edge.client.handshakes import Handshakes, UserSlot
from trimtab_edge.client.users import User


class UserCache(PerProcess):
    def __init__(self, handshakes: Handshakes, size: int) -> None:
        self._handshakes, self._size = handshakes, size
        super().__init__()

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._slots: OrderedDict[User, UserSlot] = OrderedDict()

    def slot(self, user: User) -> UserSlot:
        with self._lock:
            slot = self._slots.get(user)
            if slot is not None:
                self._slots.move_to_end(user)
                return slot
            slot = self._slots[user] = UserSlot(user)
            if len(self._slots) > self._size:
                self._slots.popitem(last=False)
            return slot

    def is_due(self, slot: UserSlot) -> bool:
        # A slot's next request is scheduled just before its first response is stored, so a running request counts too.
        return not self._handshakes.seconds_until_due(slot) or (
            slot.response is NO_RESPONSE and slot.request_lock.locked()
        )

    def renew(self, slot: UserSlot) -> None:
        """One caller sends the request. The others wait if they have no values, or briefly if they may lack a halt."""
        if slot.response is NO_RESPONSE:
            slot.request_lock.acquire()
        elif not slot.request_lock.acquire(
            timeout=CATCH_UP_SECONDS if self._handshakes.may_have_missed_a_halt() else 0
        ):
            return
        try:
            if not self._handshakes.seconds_until_due(slot):
                slot.response = self._handshakes.fetch(slot) or slot.response
        finally:
            slot.request_lock.release()
