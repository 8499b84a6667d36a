"""HL7 messages over one MLLP connection, each only after the last one's acknowledgement."""

import asyncio
import contextlib
import ssl
from urllib.parse import urlsplit

import hl7
from hl7.mllp import HL7StreamReader, HL7StreamWriter, InvalidBlockError, open_hl7_connection

from cloud_service._delivery.client import WRONG_FORMAT, Failure
from cloud_service.settings import WebhookSettings

_ACCEPTED = ("AA", "CA")
# These blame the message. `AR` and `CE` also stand for a receiver that cannot take any just now.
_REFUSED = ("AE", "CR")


class MllpClient:
    """A connection that has failed in any way is dropped, so a late answer cannot pass for the next message's."""

    lanes = 1

    def __init__(self, settings: WebhookSettings) -> None:
        self._address, self._timeout_s = urlsplit(settings.url.get_secret_value()), settings.timeout_s
        self._tls = ssl.create_default_context(cafile=settings.ca_file) if self._address.scheme == "mllps" else None
        self._streams: tuple[HL7StreamReader, HL7StreamWriter] | None = None

    async def open(self) -> None:
        """The first message connects."""

    async def send(self, notice_id: str, body: str, now_ms: int) -> Failure | None:
        if not body.startswith("MSH|"):
            return WRONG_FORMAT
        try:
            async with asyncio.timeout(self._timeout_s):
                code = await self._exchange(body)
        except TimeoutError:
            failure = Failure(f"no answer within {self._timeout_s:g} s")
        except ssl.SSLCertVerificationError:
            failure = Failure("its certificate is not trusted")
        except (OSError, EOFError):
            failure = Failure("it hung up" if self._streams else "cannot connect")
        except (InvalidBlockError, hl7.HL7Exception, AssertionError, LookupError, ValueError):
            failure = Failure("its answer is not an HL7 acknowledgement")
        else:
            if code in _ACCEPTED:
                return None
            failure = Failure(f"the answer was {code[:2]!a}", 400 if code in _REFUSED else None)
        await self.close()
        return failure

    async def close(self) -> None:
        if self._streams:
            self._streams[1].transport.abort()
        self._streams = None

    async def _exchange(self, body: str) -> str:
        if self._streams:
            # Some receivers hang up after each message, or when idle.
            with contextlib.suppress(ConnectionError, EOFError, ssl.SSLError):
                return await self._ask(*self._streams, body)
            await self.close()
        self._streams = streams = await open_hl7_connection(self._address.hostname, self._address.port, ssl=self._tls)
        return await self._ask(streams[0], streams[1], body)

    async def _ask(self, reader: HL7StreamReader, writer: HL7StreamWriter, body: str) -> str:
        writer.writeblock(body.encode())
        control_id = body.split("|", 10)[9]
        while True:  # Some receivers acknowledge a message twice: on receiving it, and on using it.
            text = (await reader.readblock()).decode(errors="replace")
            answer = hl7.parse(text.replace("\r\n", "\r").replace("\n", "\r")).segment("MSA")
            if str(answer(2)) == control_id:
                return str(answer(1))
