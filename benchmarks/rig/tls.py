"""A certificate for servers on loopback."""

import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from wardwave.local import HOST
from wardwave.provision._certificates import EPOCH, issue, new_authority


class TlsFiles(NamedTuple):
    ca_file: Path
    cert_file: Path
    key_file: Path

    def server(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.cert_file, self.key_file)
        return context

    def client(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.ca_file)


def make_tls_files(folder: Path) -> TlsFiles:
    now = datetime.now(UTC)
    authority = new_authority(HOST, now)
    server = issue(authority, [HOST], EPOCH, now + timedelta(days=1))
    files = TlsFiles(folder / "ca.crt", folder / "server.crt", folder / "server.key")
    for path, text in zip(files, (authority.certificate, *server), strict=True):
        path.write_text(text)
    return files
