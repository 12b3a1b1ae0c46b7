"""Exploring a small team's whole front: which optimisations to run, and from which seeds."""
