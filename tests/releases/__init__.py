"""What each release stored and offered, and tests that today's code still opens and offers all of it."""
