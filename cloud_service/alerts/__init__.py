"""The alert rules. They take time as an argument and do no I/O."""
