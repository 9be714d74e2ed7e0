"""A project as one document: exporting it, planning the way to it, and applying that plan."""
