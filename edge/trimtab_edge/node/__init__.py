"""A running node: loaded environments, sync, disk cache, usage counters, workers."""
