"""A client of the admin API, which the commands and the MCP server share. It prints nothing."""
