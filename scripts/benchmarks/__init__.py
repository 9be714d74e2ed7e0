"""What `scripts/bench` runs. docs/performance.md describes the method."""
