"""Tracks how much of the per-request limits one request has used."""

from dataclasses import dataclass, field

from trimtab_edge import limits


@dataclass
class RequestBudget:
    # The CPU time that is left for JSON Schemas.
    schema_seconds: float = limits.SCHEMA_CPU_SECONDS
    # The new patterns that have been admitted, and their total size.
    patterns: set[str] = field(default_factory=set)
    pattern_size: int = 0
