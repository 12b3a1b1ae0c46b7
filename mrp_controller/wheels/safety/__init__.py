"""What keeps robots apart, whatever the plan says."""
