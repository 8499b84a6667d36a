"""Rooms and beds, what is current in them, and what nurses do."""
