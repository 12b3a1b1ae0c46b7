"""Turns a policy and measured poses into safe wheel commands. Internal."""
