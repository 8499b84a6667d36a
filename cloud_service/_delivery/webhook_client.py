"""One signed request to one webhook."""

import asyncio
import base64
import contextlib
import secrets
import ssl
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import httpx
from standardwebhooks.webhooks import Webhook

from cloud_service._delivery import notices
from cloud_service.settings import WebhookSettings

# The answer is read only so that the connection can be used again.
_MAX_ANSWER_BYTES = 64 * 1024


class Failure(NamedTuple):
    """Why a notice was not accepted. `cause` never holds the address, which is a secret."""

    cause: str
    status: int | None = None
    retry_after_s: float = 0.0


class WebhookClient:
    """Follows no redirect and uses no proxy, so a notice goes to the configured address and nowhere else."""

    def __init__(self, settings: WebhookSettings) -> None:
        self._settings = settings
        self._signer = Webhook(settings.secret.get_secret_value()) if settings.secret else None
        secure = settings.url.get_secret_value().lower().startswith("https:")
        # Loading the system's certificates takes tens of milliseconds, which plain HTTP need not pay.
        tls = ssl.create_default_context(cafile=settings.ca_file) if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._http = httpx.AsyncClient(verify=tls, timeout=settings.timeout_s, trust_env=False)

    async def close(self) -> None:
        await self._http.aclose()

    async def send(self, notice_id: str, body: str, now_ms: int) -> Failure | None:
        now = datetime.fromtimestamp(now_ms // 1000, UTC)
        headers = {
            "content-type": "application/json",
            "user-agent": "Wardwave",
            "webhook-id": notice_id,
            "webhook-timestamp": str(now_ms // 1000),
        }
        if self._signer:
            headers["webhook-signature"] = self._signer.sign(notice_id, now, body)
        try:
            async with asyncio.timeout(self._settings.timeout_s):
                response = await self._post(body, headers)
        except (TimeoutError, httpx.TimeoutException):
            return Failure(f"no answer within {self._settings.timeout_s:g} s")
        except httpx.ConnectError as error:
            return Failure("its certificate is not trusted" if "CERTIFICATE" in str(error) else "cannot connect")
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            return Failure(f"the request failed ({type(error).__name__})")
        if response.is_success:
            return None
        retry_after_s = _wait_s(response.headers.get("retry-after", ""), now)
        return Failure(f"the answer was HTTP {response.status_code}", response.status_code, retry_after_s)

    async def _post(self, body: str, headers: dict[str, str]) -> httpx.Response:
        url = self._settings.url.get_secret_value()
        async with self._http.stream("POST", url, content=body, headers=headers) as response:
            with contextlib.suppress(httpx.HTTPError):
                async for _ in response.aiter_raw():
                    if response.num_bytes_downloaded > _MAX_ANSWER_BYTES:
                        break
        return response


def new_signing_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


async def try_webhooks(webhooks: Sequence[WebhookSettings]) -> list[Failure | None]:
    """Send each a test notice, once."""

    async def send(webhook: WebhookSettings) -> Failure | None:
        client, now_ms = WebhookClient(webhook), round(time.time() * 1000)
        try:
            return await client.send(notices.new_id(), notices.trial_body(webhook, now_ms), now_ms)
        finally:
            await client.close()

    return await asyncio.gather(*map(send, webhooks))


def _wait_s(retry_after: str, now: datetime) -> float:
    try:
        if retry_after.isdecimal():
            return float(retry_after)
        return (parsedate_to_datetime(retry_after) - now).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0.0
