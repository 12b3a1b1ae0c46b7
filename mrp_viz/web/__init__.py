"""What the report and the live page share: scripts that draw, and the data that they read."""
