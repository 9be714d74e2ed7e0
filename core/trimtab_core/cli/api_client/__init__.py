"""The admin API client that the commands and the MCP server share, which never prints anything."""
