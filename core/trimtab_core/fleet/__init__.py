"""Builds, signs and sends frames, and takes the edges' reports."""
