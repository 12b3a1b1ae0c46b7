"""Pictures of scenarios, plans and runs, drawn with matplotlib."""
