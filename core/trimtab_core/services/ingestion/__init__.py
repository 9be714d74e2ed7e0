"""Stores the events and profile writes that apps send through an edge."""
