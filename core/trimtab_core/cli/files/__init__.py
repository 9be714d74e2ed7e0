"""Reads and writes users' files, and reports anything invalid or ambiguous with its line number."""
