"""Robot dynamics, and the moves that they allow."""
