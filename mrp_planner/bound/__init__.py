"""Lower bounds on every plan, by branch and bound. docs/algorithms.md has the argument."""
