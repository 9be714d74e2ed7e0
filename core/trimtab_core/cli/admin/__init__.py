"""The commands that call the admin API."""
