"""Trimtab's edge: the rule engine, the node that answers apps, and the Python SDK."""

__version__ = "0.2.0"
