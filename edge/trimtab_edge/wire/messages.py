"""The messages of the stream: signed headers from the core, plain reports from an edge."""

from typing import Annotated

from msgspec import Meta, Struct

STREAM_PATH = "/edge/v1/stream"
# An edge forwards a client's write to this path followed by the client's own.
FORWARD_PATH = "/edge/v1/forward"
# A forwarded write carries the edge's token in Authorization, so the client's session travels here.
SESSION_HEADER = "Trimtab-Session"
# Marks a response as the core's result for the client's write, which the edge passes on.
FORWARDED_HEADER = "Trimtab-Forwarded"

HEARTBEAT_SECONDS = 5.0
DEAD_SECONDS = 15.0

HANDSHAKE = "handshake"
REJECTED = "rejected"

# Features of the link, which an edge reports beside those of the rule language (`rules/features.py`).
# It loads a frame past FRAME_BYTES.
LARGE_FRAMES = "large-frames"
# It takes other frames between the chunks of a large one.
INTERLEAVED_FRAMES = "interleaved-frames"
LINK_FEATURES = frozenset({LARGE_FRAMES, INTERLEAVED_FRAMES})

# The members part of a reduced snapshot: one that has rules alone, for an edge that lacks LARGE_FRAMES.
NO_MEMBERS = "unknown"
MOST_DOWNLOADS = 64

Label = Annotated[str, Meta(max_length=200)]
# Totals by project id, then by month as YYYY-MM.
Handshakes = dict[str, dict[str, int]]
Number = Annotated[int, Meta(ge=0, le=2**62)]


class State(Struct, frozen=True, array_like=True):
    """Identifies one version of an environment's data.

    `rules` and `members` are the random revision ids of its two parts. They decide what a frame
    builds on. `stamp` is the core's clock in microseconds, and decides what is newer. `seq` is for people:
    a restored backup uses its numbers again.
    """

    seq: Number
    stamp: Number
    rules: Label
    members: Label

    @property
    def is_reduced(self) -> bool:
        return self.members == NO_MEMBERS

    def same_content(self, other: "State | None") -> bool:
        return other is not None and self.rules == other.rules and self.members == other.members


class Section(Struct, frozen=True, array_like=True):
    """Describes one part's payload, which follows the header."""

    whole: bool
    size: int
    sha256: bytes


class Update(Struct, frozen=True, tag="update", omit_defaults=True):
    """Moves one environment to `state`, both parts at once or not at all.

    A whole section replaces its part (a snapshot). Any other section changes the part that `base` names
    (a delta). A part without a section must already be the one that `state` names.
    """

    env: str
    base: State | None
    state: State
    rules: Section | None
    members: Section | None
    # The features of the rule language that `state` uses.
    needs: list[str] = []

    @property
    def whole(self) -> bool:
        return all(section is not None and section.whole for section in (self.rules, self.members))

    @property
    def sections(self) -> list[Section]:
        """In the order of their payloads."""
        return [section for section in (self.rules, self.members) if section is not None]

    def builds_on(self, held: State | None) -> bool:
        for part, section in (("rules", self.rules), ("members", self.members)):
            if section is not None and section.whole:
                continue
            needed = self.state if section is None else self.base
            if held is None or needed is None or getattr(held, part) != getattr(needed, part):
                return False
        return True


class Catalog(Struct, frozen=True, tag="catalog", omit_defaults=True):
    """The environments that one edge token covers. It is also the heartbeat."""

    audience: str
    stamp: int
    environments: list[str]
    # The stamp of what was last sent of each. An edge that holds less has lost a frame.
    stamps: dict[str, int] = {}
    # The same, for updates on the NATS subject that the first release does not read (`Names.extended_env`).
    extended_stamps: dict[str, int] = {}
    # The features of the rule language that each environment uses, if it uses any.
    needs: dict[str, list[str]] = {}


class Receipt(Struct, frozen=True, tag="receipt"):
    """The response to a usage report."""

    audience: str
    stamp: int
    run: str
    number: int
    # False when the core could not write the counts, so the edge must keep them.
    stored: bool
    # The handshake counts of all other edges.
    others: Handshakes
    # Names this run of the core. Another run may have an older database, and then needs the totals again.
    core: str = ""


Header = Update | Catalog | Receipt


class Count(Struct, frozen=True, array_like=True):
    """A run's requests so far on one UTC day. Being a running total, it is harmless to send again."""

    day: Annotated[str, Meta(pattern=r"\A[0-9]{4}-[0-9]{2}-[0-9]{2}\Z")]
    env: Label
    # HANDSHAKE counts against the quota, REJECTED is a handshake past it, and any other name is only shown.
    route: Label
    total: Number


class Usage(Struct, frozen=True):
    """The counts of one run of one worker process. `node` is its edge, which is an earlier one if read from a cache."""

    node: Label
    run: Label
    number: Number
    counts: list[Count]


class Report(Struct, frozen=True):
    """The only message that an edge sends: on connecting, after each update, and with usage every second."""

    # The workers of one edge share `node`, and each has a `link` of its own.
    node: Label
    link: Label
    name: Label
    region: Label
    version: Label
    held: dict[str, State]
    # The stamp of the newest catalog held.
    catalog: Number = 0
    # Environments to send whole, after a frame that did not fit or to renew the disk cache.
    wanted: list[str] = []
    usage: Usage | None = None
    # How many requests this link's worker has counted so far.
    requests: Number = 0
    # Where the edge listens, and where its operator says that apps reach it. Older edges send neither.
    listen_url: Label | None = None
    public_url: Label | None = None
    # What this edge can load that the first release cannot. That release sends nothing here.
    features: Annotated[frozenset[Label], Meta(max_length=1000)] = frozenset()
    # The broker's objects that this edge is downloading, which the core should not remove yet.
    downloads: Annotated[list[Label], Meta(max_length=MOST_DOWNLOADS)] = []
