"""Decides who may drive where, and when. It knows nothing of wheels or of ROS."""
