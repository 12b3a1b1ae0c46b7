"""Making a timed path fit to drive: close waypoints, round corners, and honest times."""
