"""Counting work, so that a transaction can stop before it has held the write lock for long."""

from dataclasses import dataclass

# Decoding and encoding the worst JSON, which is all brackets, takes about one unit for this many bytes.
JSON_BYTES_PER_UNIT = 12


@dataclass
class WorkBudget:
    """One unit of work takes roughly a microsecond. Counting units, and not time, gives the same result every run."""

    left: float

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def spend(self, units: float) -> None:
        self.left -= units

    def spend_if_left(self, units: float) -> bool:
        if units > self.left:
            return False
        self.left -= units
        return True
