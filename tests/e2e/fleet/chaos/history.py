"""What a fault run saw, and the promises that it is held to."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Read:
    """Every write sets `left` and `right` to its own number. A 304 counts as a read of the answer that the app held."""

    # Who answered, if that is one process, whose states can only go forward.
    source: str | None = None
    left: int | None = None
    right: int | None = None
    # The plan that the app sent, and the plan that the answer is for.
    plans: tuple[str, str] = ("", "")
    etag: str = ""
    revalidated: bool = False


@dataclass(frozen=True)
class QuotaCounter:
    """Handshakes since the run began, at a moment of rest."""

    answered: int
    counted: int
    # Those that edges answered just before they were killed, and those whose answer the app may not have waited for.
    may_lose: int = 0
    may_repeat: int = 0


@dataclass
class History:
    # The reads of one source are in the order that they were made.
    reads: list[Read] = field(default_factory=list)
    # The requests whose failure no fault excuses.
    failures: list[str] = field(default_factory=list)
    # The names of the admin's writes and of the app's events that were acknowledged.
    acknowledged: set[str] = field(default_factory=set)
    tallies: list[QuotaCounter] = field(default_factory=list)
    # At the end: the writes and events that the core has, and the configs of the core and of each edge.
    stored: set[str] = field(default_factory=set)
    final: dict[str, dict] = field(default_factory=dict)
    # By kind: the faults that were tried, and those that were seen to take effect.
    tried: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)


def violations(history):
    if not (history.acknowledged and history.tallies and history.final and any(r.revalidated for r in history.reads)):
        yield "the run did too little to show anything"
    if idle := sorted(set(history.tried) - set(+history.faults)):
        yield f"these faults never took effect: {', '.join(idle)}"
    if lost := history.acknowledged - history.stored:
        yield f"acknowledged writes were lost: {sorted(lost)[:10]}"
    yield from history.failures
    yield from _wrong_reads(history.reads)
    if behind := [name for name, configs in history.final.items() if configs != history.final["core"]]:
        yield f"these edges did not converge: {', '.join(behind)}"
    for tally in history.tallies:
        if not -tally.may_lose <= tally.counted - tally.answered <= tally.may_repeat:
            yield f"the handshake count is wrong: {tally}"


def _wrong_reads(reads):
    """A 304 for an answer that is older than the edge's, or newer, makes the edge seem to go backwards."""
    latest, answers = {}, {}
    for read in reads:
        if read.left != read.right:
            yield f"an answer mixed two states: {read}"
        if len(set(read.plans)) > 1:
            yield f"{'a wrong 304 confirmed' if read.revalidated else 'an app got'} another user's answer: {read}"
        if answers.setdefault(read.etag, answer := (read.left, read.right, read.plans[1])) != answer:
            yield f"two answers share an ETag: {read}"
        if read.source and read.left < (before := latest.get(read.source, read)).left:
            what = "gave a wrong 304" if read.revalidated or before.revalidated else "went backwards"
            yield f"{read.source} {what}: {before.left}, then {read.left}"
        latest[read.source] = read
