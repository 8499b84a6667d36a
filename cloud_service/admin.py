"""An operator's jobs that need no running service."""

from cloud_service._delivery.webhook_client import new_signing_secret, try_webhooks
from cloud_service._store.backup import back_up, check_file, verify_database

__all__ = ["back_up", "check_file", "new_signing_secret", "try_webhooks", "verify_database"]
