"""All SQL, the numbered migrations, and the data folder."""
