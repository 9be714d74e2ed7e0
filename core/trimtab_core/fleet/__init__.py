"""The core's side of its edges: builds, signs and sends frames, and handles the edges' reports."""
