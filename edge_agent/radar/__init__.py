"""The radar and its capture card: profiles, files and live streams."""
