"""The cloud service: readings in; history, alerts and the ward page out."""
