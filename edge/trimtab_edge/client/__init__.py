"""The Python SDK, which uses only the standard library so that it is quick to import."""

from trimtab_edge.client.client import Client, UserValues
from trimtab_edge.client.values import Details, LiveValues, Values

__all__ = ["Client", "Details", "LiveValues", "UserValues", "Values"]
