"""The HTTP routes that apps call."""
