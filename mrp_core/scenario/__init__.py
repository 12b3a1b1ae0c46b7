"""The problem statement: robots, floor and goals, from file to geometry."""
