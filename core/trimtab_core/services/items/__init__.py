"""Configs, flags and modules: their states, validation, history and proposals."""
