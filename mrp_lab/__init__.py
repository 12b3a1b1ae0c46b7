"""Tools for the lab: `mrp emulate` and `mrp doctor`. Internal."""
