"""Effects of a change that its author may not expect. No I/O, so that plans, commands and MCP all share it."""
