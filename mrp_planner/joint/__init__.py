"""The joint grid, which the lattice and the `paper` scheme share."""
