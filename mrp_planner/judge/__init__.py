"""Reading plans from any planner, and checking them."""
