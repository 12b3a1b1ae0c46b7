"""What rviz shows. Only `messages` needs ROS."""
