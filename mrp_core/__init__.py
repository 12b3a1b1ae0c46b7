"""What every part means by a problem and a plan. It has no solver and no ROS."""
