"""The alert rules, internal to the service. They take time as an argument and do no I/O."""
