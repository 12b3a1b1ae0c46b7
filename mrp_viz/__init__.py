"""Figures, the HTML report and rviz markers."""
