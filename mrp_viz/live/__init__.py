"""The live page: `studio` is behind it in `mrp view`, and `node` in a run over ROS."""
