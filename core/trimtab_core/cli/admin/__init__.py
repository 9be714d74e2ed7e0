"""The commands that call the admin API of a running core."""
