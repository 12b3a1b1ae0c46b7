"""Reading and writing rosbag2, with `rosbags`. Nothing here needs rclpy."""
