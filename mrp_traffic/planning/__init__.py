"""Planning again. It shares nothing that the control loop writes, so any thread can run it."""
