"""Simulated rooms and hardware."""
