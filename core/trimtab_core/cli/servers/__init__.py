"""The commands that run a core or an edge, and check whether one is ready."""
