"""Warns about unexpected effects of a change, without I/O, so that plans, commands and MCP can all use it."""
