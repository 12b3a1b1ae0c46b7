"""Plans, their Pareto front, the choice of one, and the exact check."""
