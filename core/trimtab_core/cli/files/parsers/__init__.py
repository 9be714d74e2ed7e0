"""The parsers for JSON, YAML, TOML and .env files, which record the line number of each value."""
