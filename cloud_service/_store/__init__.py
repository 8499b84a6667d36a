"""The SQLite file: state, history and outboxes."""
