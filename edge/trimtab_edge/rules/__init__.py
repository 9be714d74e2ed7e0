"""The rule language and its evaluator, which do no I/O and never read the clock."""
