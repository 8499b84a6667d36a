"""A script that sends notices through Apprise: a line of JSON in, and an HTTP status out, or 0 for any other failure.

The first line gives the address. The script ends with its input.
"""

import json
import logging
import re
import sys
from collections.abc import Iterator
from typing import TextIO

import apprise


class _Status(logging.Handler):
    """A service's plug-in returns only true or false. Most put the answer's status in a warning."""

    code = 0

    def emit(self, record: logging.LogRecord) -> None:
        if found := re.search(r"error=([3-5]\d\d)\b", record.getMessage()):
            self.code = int(found[1])


def serve(lines: Iterator[str], answers: TextIO) -> bool:
    """Return False if Apprise cannot use the address."""
    status, greeting = _Status(), json.loads(next(lines))
    logging.getLogger("apprise").addHandler(status)
    # Its pictures would be fetched from the internet by whoever reads the notice.
    asset = apprise.AppriseAsset(
        app_id="Wardwave", app_desc="Wardwave", image_url_mask="", image_url_logo="", http_redirects=False
    )
    service = apprise.Apprise.instantiate(greeting["url"], asset=asset)
    if service is None:
        return False
    service.socket_connect_timeout = service.socket_read_timeout = greeting["timeout_s"]
    print(200, file=answers, flush=True)
    for line in lines:
        status.code = 0
        print(200 if _send(service, **json.loads(line)) else status.code, file=answers, flush=True)
    return True


def _send(service: apprise.NotifyBase, text: str, kind: str, key: str, *, anew: bool) -> bool:
    kinds = [kind]
    if hasattr(service, "dedup"):
        # PagerDuty keeps one incident for each alert, which "success" resolves and any other kind would open. It
        # calls nobody about an incident that is open, so that is resolved before its alert calls anew.
        vars(service).update(dedup=key, action="map")
        kinds = [] if kind == "info" else ["success", kind] if anew else kinds
    title = "Wardwave" if service.title_maxlen else ""
    return all(service.notify(body=text, title=title, notify_type=each) for each in kinds)


if __name__ == "__main__":
    replies, sys.stdout = sys.stdout, sys.stderr
    sys.exit(not serve(sys.stdin, replies))
