"""The `paper` scheme: Algorithms 1 to 3 of Zhao and Zhu. docs/paper.md maps them to the code."""
