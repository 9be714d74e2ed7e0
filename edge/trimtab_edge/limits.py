"""Every limit on input, in one place. docs/limits.md holds the same table."""

from typing import Final

KIB: Final = 1024
MIB: Final = 1024 * KIB

ADMIN_BODY_BYTES: Final = 2 * MIB
BULK_BODY_BYTES: Final = 32 * MIB
VALUES_PER_ENTRY: Final = 1_100_000
LOGIN_BODY_BYTES: Final = 32 * KIB
CLIENT_BODY_BYTES: Final = 1 * MIB
# Room for 100 events of PROFILE_BYTES, even where JSON's \u escapes make them three times as long.
BATCH_BODY_BYTES: Final = 20 * MIB
BATCH_OPERATIONS: Final = 1_000

VALUE_BYTES: Final = 256 * KIB
VALUE_DEPTH: Final = 32
SCHEMA_EXPANSION: Final = 50_000
SCHEMA_CPU_SECONDS: Final = 1

RULES_PER_ITEM: Final = 200
VARIANTS_PER_RULE: Final = 50
CONDITION_DEPTH: Final = 10
LIST_ENTRIES: Final = 10_000
CONDITIONS_PER_ITEM: Final = 10_000
PATTERN_SIZE: Final = 100_000
PATTERN_SIZE_PER_ITEM: Final = 200_000
PATTERN_SIZE_PER_ENVIRONMENT: Final = 1_000_000
PATTERN_SIZE_PER_REQUEST: Final = 2_000_000
EVALUATION_STEPS: Final = 20_000_000

ITEMS_PER_PROJECT: Final = 20_000
ENVIRONMENTS_PER_PROJECT: Final = 100
SEGMENTS_PER_PROJECT: Final = 1_000
SEGMENT_DEPTH: Final = 5
ENVIRONMENT_BYTES: Final = 32 * MIB
STATES_PER_WRITE: Final = 250_000
APPLY_BYTES: Final = 192 * MIB
WEBHOOKS_PER_ORG: Final = 100

ATTRIBUTES_PER_REQUEST: Final = 100
ATTRIBUTE_ENTRIES: Final = 10_000
ATTRIBUTE_ENTRIES_PER_REQUEST: Final = 20_000
ATTRIBUTE_TEXT_BYTES: Final = 128 * KIB
USER_ID_CHARS: Final = 256
ALIASES_PER_USER: Final = 100
PROFILE_BYTES: Final = 64 * KIB
SESSION_ATTRIBUTE_BYTES: Final = 4 * KIB

NAME_CHARS: Final = 200
DESCRIPTION_CHARS: Final = 2_000
IDEMPOTENCY_KEY_CHARS: Final = 255
PAGE_ROWS: Final = 1_000
PAGE_BYTES: Final = 8 * MIB
WHOLE_ANSWER_BYTES: Final = 64 * MIB
SHOWN_VALUES_BYTES: Final = 32 * MIB
EXPORT_BYTES: Final = 128 * MIB

FRAME_BYTES: Final = 256 * MIB
REPORT_BYTES: Final = 4 * MIB
REPORT_BYTES_PER_SECOND: Final = 2 * MIB


def in_words(size: int) -> str:
    """A size in bytes as an error message names it."""
    for unit, name in ((MIB, "MiB"), (KIB, "KiB")):
        if size % unit == 0:
            return f"{size // unit} {name}"
    return f"{size} bytes"
