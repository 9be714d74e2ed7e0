"""Trimtab's edge package: the rule engine, the server that apps read from, and the Python SDK."""

__version__ = "0.2.0"
