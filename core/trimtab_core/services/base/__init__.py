"""The one write path, and the helpers that every service needs."""
