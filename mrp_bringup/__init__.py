"""The list of nodes that `mrp run` and the launch files both start. Internal."""
