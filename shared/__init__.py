"""What the edge agent and the cloud service agree on."""
