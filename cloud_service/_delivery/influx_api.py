"""InfluxDB's version 1 HTTP interface, by way of influxdb-client. Its calls block."""

import json
from dataclasses import dataclass, field

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, SSLError

from cloud_service.settings import InfluxSettings

_TIMEOUT_MS = 10_000
# InfluxDB holds the lines themselves to be at fault. Sending them again would not help.
_REFUSALS = (400, 413, 422)
_CAUSES = {
    401: "InfluxDB refused the user name or password",
    403: "this account may not write to the database",
    404: "the database does not exist",
}


class UnavailableError(Exception):
    """Nothing is known to be stored, and a later try may work. The message holds no secret."""


@dataclass(slots=True)
class Written:
    """How far a batch has got: the pieces still to send, and the lines refused so far, with the cause."""

    to_send: list[list[bytes]]
    rejected: list[tuple[str, str]] = field(default_factory=list)


class InfluxApi:
    """The client's own write API needs InfluxDB 1.8, and loses points when it batches, so this uses its transport."""

    def __init__(self, settings: InfluxSettings) -> None:
        self._database = settings.database
        account = f"{settings.username}:{settings.password.get_secret_value()}" if settings.password else ""
        ca_file = str(settings.ca_file) if settings.ca_file else None
        self._client = InfluxDBClient(
            settings.url, token=account, org="-", auth_basic=bool(account), timeout=_TIMEOUT_MS, ssl_ca_cert=ca_file
        )

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def write_next(self, work: Written) -> None:
        """Send one piece. A refused piece is halved, until each bad line stands alone.

        Writing a point twice is harmless, so it does not matter whether InfluxDB kept a refused piece's good lines.
        """
        lines = work.to_send[-1]
        refusal = self._write(b"\n".join(lines))
        work.to_send.pop()
        if refusal is None:
            return
        if len(lines) == 1 or refusal.endswith(f"dropped={len(lines)}"):
            work.rejected += [(line.decode(errors="replace"), refusal) for line in lines]
        else:
            work.to_send += [lines[len(lines) // 2 :], lines[: len(lines) // 2]]

    def _write(self, body: bytes) -> str | None:
        query = [("db", self._database), ("precision", "ms")]
        status, answer = self._post("/write", query, body)
        if status == 404:
            self._post("/query", [("q", f'CREATE DATABASE "{self._database}"')], b"")
            status, answer = self._post("/write", query, body)
        if status == 204:
            return None
        if status in _REFUSALS and (cause := _error_text(answer, status)):
            return cause
        raise UnavailableError(_CAUSES.get(status, f"the answer was HTTP {status}"))

    def _post(self, path: str, query: list[tuple[str, str]], body: bytes) -> tuple[int, bytes | str]:
        try:
            response = self._client.api_client.call_api(  # type: ignore[no-untyped-call]
                path,
                "POST",
                query_params=query,
                header_params={"Content-Type": "text/plain"},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            return response.status, response.data
        except ApiException as error:
            if not error.status:
                raise UnavailableError("the TLS connection to InfluxDB failed") from None
            return error.status, error.body or b""
        except SSLError:
            raise UnavailableError("the TLS connection to InfluxDB failed") from None
        except (HTTPError, OSError):
            raise UnavailableError("InfluxDB does not answer") from None


def _error_text(answer: bytes | str, status: int) -> str | None:
    """InfluxDB explains itself in JSON. Any other 400 is somebody else's, such as a TLS port's, and blames no line."""
    try:
        error = json.loads(answer)
        text = str(error.get("error") or error["message"])
    except (ValueError, KeyError, AttributeError):
        return "the line is too large" if status == 413 else None
    return text if len(text) <= 400 else f"{text[:300]} ... {text[-90:]}"
