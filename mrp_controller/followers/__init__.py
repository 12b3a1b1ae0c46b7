"""The executor for robots that steer themselves, and its links to each kind."""
