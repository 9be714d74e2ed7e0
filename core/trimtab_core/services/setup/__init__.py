"""Sets up a new organisation or the demo project, and recovers access from the core's machine."""
