"""The core's HTTP server: the conventions that all routes share, and the routes themselves."""
