"""Detects jumps of the wall clock, and corrects the dates that they affected."""
