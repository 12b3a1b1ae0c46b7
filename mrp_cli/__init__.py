"""The `mrp` command. Nothing imports this package."""
