"""The Khepera III over its serial protocol: the driver, its ROS node and an emulator."""
