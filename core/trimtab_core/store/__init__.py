"""The core's storage: all SQL, the numbered migrations, and the data folder."""
