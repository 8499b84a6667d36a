"""An operator's jobs that need no running service."""

from cloud_service._delivery.formats import check_webhooks, try_webhooks
from cloud_service._delivery.http import new_signing_secret
from cloud_service._store.backup import back_up, check_file, expect_database, verify_database

__all__ = [
    "back_up",
    "check_file",
    "check_webhooks",
    "expect_database",
    "new_signing_secret",
    "try_webhooks",
    "verify_database",
]
