"""Many rooms through real Mosquitto, the cloud service and InfluxDB. docs/reliability.md gives the method."""
