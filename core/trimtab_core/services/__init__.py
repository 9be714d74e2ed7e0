"""The core's business logic (validation, permissions, approvals, history and audit), without HTTP or SQL."""
