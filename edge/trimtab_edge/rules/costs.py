"""An upper estimate of how long rules take to evaluate. It decides only whether they run at once or in steps."""

from collections.abc import Iterable

from msgspec import Struct

from trimtab_edge import limits

# In nanoseconds. A list can have an entry for every two bytes of a request, and each test looks at each entry.
_TEST = 500
_TEST_PER_BYTE = 25
_PATTERN_PER_BYTE = 2000
_INSTRUCTION_PER_BYTE = 7
_AT_ONCE = 10_000_000
# Parsing the slowest versions and times in this much input takes about as long as `_AT_ONCE`.
_MOST_BYTES_AT_ONCE = 2 * limits.KIB


class Cost(Struct, frozen=True, gc=False):
    # Conditions and rules.
    tests: int = 0
    patterns: int = 0
    # The size of all the compiled patterns, in RE2's instructions.
    instructions: int = 0

    @classmethod
    def total(cls, costs: Iterable["Cost"]) -> "Cost":
        return cls(*map(sum, zip(*((c.tests, c.patterns, c.instructions) for c in costs), strict=True)))

    @property
    def bytes_at_once(self) -> int:
        """The largest request that can be evaluated in one go. It is negative if none can."""
        patterns = self.patterns * _PATTERN_PER_BYTE + self.instructions * _INSTRUCTION_PER_BYTE
        per_byte = 1 + self.tests * _TEST_PER_BYTE + patterns
        return min((_AT_ONCE - self.tests * _TEST) // per_byte, _MOST_BYTES_AT_ONCE)


def is_slow_match(instructions: int, texts: int, text_bytes: int) -> bool:
    """Whether one pattern could take so long over these texts that it should run in a thread."""
    return 2 * texts * _PATTERN_PER_BYTE + text_bytes * instructions * _INSTRUCTION_PER_BYTE > _AT_ONCE // 2
