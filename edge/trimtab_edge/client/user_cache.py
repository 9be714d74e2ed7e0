"""The answers for a server's most recent users. One that is due is renewed only when its user comes back."""

import threading
from collections import OrderedDict

from trimtab_edge.client.cached_responses import NO_ANSWER
from trimtab_edge.client.forks import PerProcess
from trimtab_edge.client.freshness import CATCH_UP_SECONDS
from trimtab_edge.client.handshakes import Handshakes, Slot
from trimtab_edge.client.users import User


class UserCache(PerProcess):
    def __init__(self, handshakes: Handshakes, size: int) -> None:
        self._handshakes, self._size = handshakes, size
        super().__init__()

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._slots: OrderedDict[User, Slot] = OrderedDict()

    def slot(self, user: User) -> Slot:
        with self._lock:
            slot = self._slots.get(user)
            if slot is not None:
                self._slots.move_to_end(user)
                return slot
            slot = self._slots[user] = Slot(user)
            if len(self._slots) > self._size:
                self._slots.popitem(last=False)
            return slot

    def is_due(self, slot: Slot) -> bool:
        # A slot is put off a moment before it gets its first answer, so a request under way counts too.
        return not self._handshakes.seconds_until_due(slot) or (slot.answer is NO_ANSWER and slot.asking.locked())

    def renew(self, slot: Slot) -> None:
        """One caller asks. The others wait for it if they have no answer, or briefly if theirs may lack a halt."""
        if slot.answer is NO_ANSWER:
            slot.asking.acquire()
        elif not slot.asking.acquire(timeout=CATCH_UP_SECONDS if self._handshakes.may_have_missed_a_halt() else 0):
            return
        try:
            if not self._handshakes.seconds_until_due(slot):
                slot.answer = self._handshakes.ask(slot) or slot.answer
        finally:
            slot.asking.release()
