"""What rviz shows. Only `stream` needs ROS."""
