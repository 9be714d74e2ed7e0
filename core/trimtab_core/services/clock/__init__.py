"""Noticing jumps of the wall clock, and correcting the dates that they affected."""
