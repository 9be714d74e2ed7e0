"""The HTTP routes that apps call on an edge."""
