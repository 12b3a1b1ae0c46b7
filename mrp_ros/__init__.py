"""What all nodes share: names, status messages, QoS, conversions, shutdown and bags. Internal.

`topics`, `status` and `bag` work without rclpy.
"""
