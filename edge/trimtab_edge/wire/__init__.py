"""The formats and protocols that the core, edges and clients exchange."""
