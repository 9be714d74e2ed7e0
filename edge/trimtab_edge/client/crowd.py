"""The answers for a server's many users: those of the most recent, each until it is due."""

import threading
from collections import OrderedDict

from trimtab_edge.client.answers import NO_ANSWER
from trimtab_edge.client.forks import PerProcess
from trimtab_edge.client.handshakes import Handshakes, Slot
from trimtab_edge.client.users import User


class Crowd(PerProcess):
    def __init__(self, handshakes: Handshakes, size: int) -> None:
        self._handshakes, self._size = handshakes, size
        super().__init__()

    def _start_afresh(self) -> None:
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
        """One caller asks. Others take the last answer meanwhile, and wait only if there is none."""
        if not slot.asking.acquire(blocking=slot.answer is NO_ANSWER):
            return
        try:
            if not self._handshakes.seconds_until_due(slot):
                slot.answer = self._handshakes.ask(slot) or slot.answer
        finally:
            slot.asking.release()
