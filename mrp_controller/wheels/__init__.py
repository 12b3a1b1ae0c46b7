"""The executor for robots that take a speed and a turn rate: estimate, follow, steer, guard."""
