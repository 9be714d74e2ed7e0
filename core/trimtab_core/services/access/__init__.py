"""Who may call Trimtab: tokens, API keys, team members, sessions, and the audit log."""
