"""The MCP server, through which coding assistants read and change configs."""
