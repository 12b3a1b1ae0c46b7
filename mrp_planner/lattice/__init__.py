"""Pareto value iteration over the joint state, on moves that a robot can really make."""
