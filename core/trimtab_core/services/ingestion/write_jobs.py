"""A job: the writes of one forwarded request, which may need several commits."""

from collections import Counter, deque
from dataclasses import dataclass, field

from msgspec import Raw

from trimtab_core.services.access.app_sessions import Client
from trimtab_core.services.audience.compiled_segments import SegmentProgram
from trimtab_core.services.ingestion import batch_reader
from trimtab_core.services.ingestion.batch_reader import MODELS, Login, NewEvent, NewProperties, Write
from trimtab_core.store.rejections import Rejections
from trimtab_core.store.work_budget import JSON_BYTES_PER_UNIT, WorkBudget
from trimtab_edge import limits
from trimtab_edge.errors import TrimtabError
from trimtab_edge.wire.batches import decode_batch, estimate_operations
from trimtab_edge.wire.client_writes import BYTES_PER_WRITE, Alias, Operation, OperationType
from trimtab_edge.wire.decoding import convert, decode
from trimtab_edge.wire.sessions import Session

_UNITS_PER_OPERATION = 70
_UNITS_PER_ALIAS = 250
_SPLIT_BYTES_PER_UNIT = 200
_MESSAGE_CHARS = 300
# The position of a job's Login. The app did not send it, so it is never reported as rejected.
NO_PLACE = -1


@dataclass(eq=False)
class Job:
    """Its body is decoded only when its key has a turn, so that decoding is shared as fairly as the rest."""

    client: Client
    session: Session | None
    # None once it has been split into operations.
    body: bytes | None
    # The type of the one operation that the body is, or None for a batch.
    only: OperationType | None = None

    operations: int = 0
    # Whether a commit has stored some of it. From then on it must not be refused.
    begun: bool = False
    # These are keyed by the operation's position in the batch.
    ready: deque[tuple[int, Write]] = field(default_factory=deque)
    rejected: dict[int, TrimtabError] = field(default_factory=dict)
    _unread: deque[tuple[int, Raw]] = field(default_factory=deque)
    _types: dict[int, OperationType] = field(default_factory=dict)
    # Why the whole body was refused.
    error: TrimtabError | None = None
    # Held here, so that the cache cannot drop it while it is half compiled.
    program: SegmentProgram | None = None

    def __post_init__(self) -> None:
        body = self.body or b""
        # An estimate, in the unit of the write rate.
        self.weight = max(estimate_operations(body), 1) + len(body) // BYTES_PER_WRITE
        if self.body is None:
            self._add_login()

    @property
    def is_done(self) -> bool:
        return self.is_fully_read and not self.ready

    @property
    def is_fully_read(self) -> bool:
        return self.body is None and not self._unread

    @property
    def is_slow_to_split(self) -> bool:
        return len(self.body or b"") > limits.CLIENT_BODY_BYTES

    def split(self) -> None:
        body, self.body = self.body or b"", None
        try:
            self._unread.extend(enumerate([Raw(body)] if self.only else decode_batch(body).operations))
        except TrimtabError as error:
            self.error = _without_traceback(error)
        self.operations = len(self._unread)

    def read_some(self, budget: WorkBudget) -> None:
        """Decodes writes until the budget is spent. Writes that were decoded earlier count against it too."""
        if self.body is not None:
            budget.spend(len(self.body) / _SPLIT_BYTES_PER_UNIT)
            self.split()
        for _, write in self.ready:
            size = len(write.properties) if isinstance(write, NewEvent | NewProperties) else 0
            budget.spend(_cost(write, size))
        while self._unread and not (budget.is_spent and self.ready):
            place, raw = self._unread.popleft()
            budget.spend(_cost(self._read(place, raw), len(raw)))
            if not self._unread and not (self.only and self.rejected):
                self._add_login()
            if budget.is_spent:
                break

    def reject(self, place: int, error: TrimtabError) -> None:
        if place != NO_PLACE:
            self.rejected[place] = _without_traceback(error)

    def abandon(self, error: TrimtabError) -> None:
        self.error, self.body = error, None
        self._unread.clear()
        self.ready.clear()

    def rejections(self, now: float) -> list[Rejections]:
        """Returns the rejections to show to admins, because a batch gets 200 even if some operations are rejected."""
        if self.only:
            return []
        errors = [(self._types.get(place, "unknown"), error) for place, error in self.rejected.items()]
        totals = Counter((kind, error.code) for kind, error in errors)
        messages = {(kind, error.code): error.message[:_MESSAGE_CHARS] for kind, error in errors}
        return [Rejections(self.client.actor.id, *about, messages[about], n, now) for about, n in totals.items()]

    def _read(self, place: int, raw: Raw) -> Write | None:
        """A bad or forbidden operation never fails its batch, because clients resend a refused batch for ever."""
        try:
            batch_reader.check_length(raw)
            if self.only:
                sent = decode(raw, MODELS[self.only])
            else:
                operation = decode(raw, Operation)
                self._types[place] = operation.type
                sent = convert(operation.payload, MODELS[operation.type], "payload")
            write = batch_reader.checked(self.client, sent)
        except TrimtabError as error:
            self.reject(place, error)
            return None
        self.ready.append((place, write))
        return write

    def _add_login(self) -> None:
        if self.session and not self.session.anonymous:
            self.ready.append((NO_PLACE, Login(self.session.user_id)))


def _cost(write: Write | None, size: int) -> float:
    return (_UNITS_PER_ALIAS if isinstance(write, Alias) else _UNITS_PER_OPERATION) + size / JSON_BYTES_PER_UNIT


def _without_traceback(error: TrimtabError) -> TrimtabError:
    """A traceback would keep the decoded operation in memory."""
    error.__context__ = None
    return error.with_traceback(None)
