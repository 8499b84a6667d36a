"""How the service and its equipment are doing: checks, technical alerts, metrics and status points."""
