"""One running edge: its settings, its worker processes and its metrics."""
