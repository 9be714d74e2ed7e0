"""The HTTP server that core and edge share: connections, limits, fair scheduling, logs and metrics."""
