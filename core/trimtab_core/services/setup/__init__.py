"""Setting up a new organisation, the demo project, and recovery on the core's machine."""
