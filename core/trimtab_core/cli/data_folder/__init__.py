"""The commands that read and write the data folder directly, on the core's machine."""
