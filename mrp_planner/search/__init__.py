"""Search in continuous time: one robot at a time, round the paths of the others."""
