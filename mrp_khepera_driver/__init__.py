"""The Khepera III over its serial protocol. `node` is the ROS node; the rest is internal."""
