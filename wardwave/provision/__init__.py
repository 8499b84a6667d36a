"""Turn a list of wards and rooms into the certificates, credentials and settings of a deployment."""
