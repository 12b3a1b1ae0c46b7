"""Jobs: lists of stations, which are given to robots and turned into one goal after another."""
