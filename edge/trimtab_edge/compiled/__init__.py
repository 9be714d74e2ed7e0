"""An environment's rules in compiled and encoded form, ready to answer requests."""
