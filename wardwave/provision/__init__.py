"""Internal to `wardwave init`: from a list of wards to a deployment's certificates, credentials and settings."""
