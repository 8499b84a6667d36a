"""Play one room's readings and nurses' actions through the cloud service's own alert rules."""
