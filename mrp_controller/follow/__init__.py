"""From plans and goals to the velocity that each robot wants."""
