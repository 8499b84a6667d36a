"""Passing things on: points to InfluxDB, and notices to webhooks."""
