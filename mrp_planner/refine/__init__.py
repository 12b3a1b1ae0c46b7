"""Refinement: improving plans in continuous space, beyond any lattice."""
