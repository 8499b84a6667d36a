"""The agent in the room: radar bytes in, readings out."""
