"""The commands that run and probe servers."""
