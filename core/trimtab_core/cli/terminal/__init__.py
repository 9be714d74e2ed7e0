"""Prints the commands' output, and asks their questions in a terminal."""
