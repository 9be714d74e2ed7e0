"""Counting requests for usage reports and for the handshake quota."""
