"""Simulated differential-drive robots, and closed-loop trials on them. Internal."""
