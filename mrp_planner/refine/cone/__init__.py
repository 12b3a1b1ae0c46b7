"""A compiled solver for second-order cone programs whose unknowns form a chain in time.

Refinement solves thousands of these a second, each with a few hundred unknowns. A general solver
spends most of that time finding an elimination order, which here is known: the order of time.
"""
