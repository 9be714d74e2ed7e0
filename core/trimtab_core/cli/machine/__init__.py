"""The commands that work on the data folder, on the core's own machine."""
