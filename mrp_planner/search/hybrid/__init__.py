"""Search in poses, for teams in which the way that a robot faces matters: bodies and cars."""
