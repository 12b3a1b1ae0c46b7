"""Where each robot is and will be, and whether it does as it is told."""
