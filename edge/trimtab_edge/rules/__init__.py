"""The rule language. Pure: no I/O, and no clock of its own."""
