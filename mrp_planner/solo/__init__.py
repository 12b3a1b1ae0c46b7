"""Each robot's own problem, with no other robot about: its free region and shortest route."""
