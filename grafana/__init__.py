"""Grafana dashboards as code, with their provisioning."""
