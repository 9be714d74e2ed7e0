"""All of Trimtab's errors. Each class has an HTTP status and an error code, and the message says what to do."""

from typing import Any, ClassVar


class TrimtabError(Exception):
    status: ClassVar[int] = 500
    code: ClassVar[str] = "internal_error"

    def __init__(self, message: str, **details: Any) -> None:
        super().__init__(message)
        self.message = message
        self.details = details


class SetupError(TrimtabError):
    """A server or a command cannot start with its settings. The message is shown as one line."""


class Invalid(TrimtabError):
    status = 400
    code = "invalid_request"

    @classmethod
    def at(cls, path: str, problem: str, **details: Any) -> "Invalid":
        """A problem with one field, named by its path."""
        return cls(f"{path}: {problem}", path=path, **details) if path else cls(problem, **details)


class CursorInvalid(Invalid):
    code = "cursor_invalid"


class InvalidSegmentRules(Invalid):
    code = "invalid_segment_rules"


class SegmentRulesTooDeep(Invalid):
    code = "segment_rules_too_deep"


class Unauthorized(TrimtabError):
    status = 401
    code = "unauthorized"


class UnknownKey(Unauthorized):
    """The edge and the core both check an app's key, and return this same error."""

    def __init__(self) -> None:
        super().__init__("Send a valid client or server key in X-Api-Key. This one is missing, unknown or revoked.")


class Forbidden(TrimtabError):
    status = 403
    code = "forbidden"


class ScopeMissing(Forbidden):
    code = "scope_missing"


class ApprovalNotSupported(Forbidden):
    code = "approval_not_supported"


class SystemSegment(Forbidden):
    code = "system_segment"


class NotFound(TrimtabError):
    status = 404
    code = "not_found"


class MethodNotAllowed(TrimtabError):
    status = 405
    code = "method_not_allowed"


class RequestTimeout(TrimtabError):
    status = 408
    code = "request_timeout"


class Conflict(TrimtabError):
    status = 409
    code = "conflict"


class KeyCollision(Conflict):
    code = "key_collision"


class InUse(Conflict):
    code = "in_use"


class IdempotencyConflict(Conflict):
    code = "idempotency_conflict"


class ProposalStale(Conflict):
    code = "proposal_stale"


class EdgesOutdated(Conflict):
    code = "edges_outdated"


class ProposalGone(TrimtabError):
    status = 410
    code = "proposal_gone"


class PreconditionFailed(TrimtabError):
    status = 412
    code = "precondition_failed"


class TooLarge(TrimtabError):
    status = 413
    code = "too_large"


class TryLater(TrimtabError):
    """An error whose response has a `Retry-After` header."""

    def __init__(self, message: str, retry_after: int = 1) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class RateLimited(TryLater):
    status = 429
    code = "rate_limited"


class Unavailable(TryLater):
    status = 503
    code = "unavailable"
