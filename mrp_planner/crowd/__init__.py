"""First plans for crowds and puzzles, where no order of priority works: all step together."""
