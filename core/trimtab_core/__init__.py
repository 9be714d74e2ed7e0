"""Trimtab's core: the admin API, the truth in SQLite, and the stream that edges follow."""
