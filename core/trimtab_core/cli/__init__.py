"""The `trimtab` command: it runs the servers, calls the admin API and maintains the data folder."""
