"""The order in which robots pass shared ground, and the times and authorities that follow."""
