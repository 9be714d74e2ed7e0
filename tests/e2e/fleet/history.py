"""What a fault run saw, and the promises that it is held to."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Read:
    """Every write sets `left` and `right` to its own number. A read that failed has a `problem` instead."""

    reader: int
    edge: str = ""
    left: int | None = None
    right: int | None = None
    problem: str | None = None


@dataclass(frozen=True)
class Tally:
    """Handshakes since the run began, at a moment of rest."""

    answered: int
    counted: int
    # Those that edges answered just before they were killed, and those that they may have been answering.
    may_lose: int = 0
    may_repeat: int = 0


@dataclass
class History:
    # Each reader's reads are in the order that it made them.
    reads: list[Read] = field(default_factory=list)
    acknowledged: set[int] = field(default_factory=set)
    tallies: list[Tally] = field(default_factory=list)
    # At the end: the writes that the core has, and the value of `left` on the core and on each edge.
    stored: set[int] = field(default_factory=set)
    final: dict[str, int] = field(default_factory=dict)


def violations(history):
    if not (history.reads and history.acknowledged and history.tallies and history.final):
        yield "the run did too little to show anything"
    if lost := history.acknowledged - history.stored:
        yield f"acknowledged writes were lost: {sorted(lost)}"
    latest = {}
    for read in history.reads:
        if read.problem:
            yield f"a read failed: {read.problem}"
            continue
        if read.left != read.right:
            yield f"{read.edge} mixed two states: {read.left} and {read.right}"
        if read.left < (before := latest.get((read.reader, read.edge), 0)):
            yield f"{read.edge} went backwards from {before} to {read.left}"
        latest[read.reader, read.edge] = read.left
    if len(set(history.final.values())) > 1:
        yield f"the edges did not converge: {history.final}"
    for tally in history.tallies:
        if not -tally.may_lose <= tally.counted - tally.answered <= tally.may_repeat:
            yield f"the handshake count is wrong: {tally}"
