"""What a change means: validation, permission, approval, history, audit. No HTTP, no SQL."""
