"""What all nodes share: names, status messages, QoS, conversions, shutdown and bags. Internal.

`_names`, `_status` and `_bag` work without rclpy.
"""
