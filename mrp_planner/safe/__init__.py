"""The `safe` scheme: the paper's anytime loop over moves that a robot can really make."""
