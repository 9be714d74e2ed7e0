"""Keeping an edge up to date: the link to the core, snapshots, deltas and the disk cache."""
