"""Read-only questions about a project: what a user gets, what a change would do, and how much is used."""
