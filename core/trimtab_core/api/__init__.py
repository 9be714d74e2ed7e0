"""HTTP: the conventions, built once, and a file for each resource."""
