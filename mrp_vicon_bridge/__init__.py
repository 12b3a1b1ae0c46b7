"""Robot poses from Vicon. `node` is the ROS node; the rest is internal."""
