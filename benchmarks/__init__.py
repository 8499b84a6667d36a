"""Measurements of speed, memory, load and fault tolerance."""
