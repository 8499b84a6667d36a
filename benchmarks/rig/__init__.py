"""What the fault and load trials, and the system tests, put around the services."""
