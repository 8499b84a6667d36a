"""The broker's settings, password file and access list."""

import base64
import hashlib
import secrets
from collections.abc import Iterable, Mapping

from shared.messages import MAX_MESSAGE_BYTES
from shared.topics import Kind, Topic
from wardwave.provision._list import Room, Server

# Ids hold no full stop, so no room's user name is another's, or this.
CLOUD_USER = "cloud"

_FROM_ROOM: tuple[Kind, ...] = ("reading", "backlog", "status")
# Mosquitto's own number. The passwords are 192 random bits, and a slower hash would only stall the broker when a
# hospital reconnects at once.
_ITERATIONS = 101
_SALT_BYTES = 12


def user_name(room_name: str) -> str:
    return room_name.replace("/", ".")


def configuration(server: Server) -> str:
    return f"""\
# Paths are relative: start Mosquitto in this folder, as the folder's owner.
listener {server.mqtt_port} {"" if str(server.listen) == "::" else server.listen}
certfile server.crt
keyfile server.key

allow_anonymous false
password_file passwords
acl_file acl
# Otherwise a room could evict another, or the cloud service, by giving its client id.
use_username_as_clientid true
# A revoked room's retained status goes with it. In 2.0.11 that does not happen by default.
check_retain_source true
# Above the cloud service's own limit, so that it can count what is merely too long.
max_packet_size {2 * MAX_MESSAGE_BYTES}

# By default the broker drops the newest messages once 1,000 wait for a client: one second of a large hospital.
max_queued_messages 100000
max_queued_bytes {256 * 2**20}
max_inflight_messages 1000
set_tcp_nodelay true

# The rooms keep what is unconfirmed and repeat their status, and a damaged file would keep the broker from starting.
persistence false

log_dest stderr
log_type error
log_type warning
log_type notice
log_timestamp_format %Y-%m-%dT%H:%M:%S
"""


def access_list(rooms: Iterable[Room]) -> str:
    """A room writes its own readings and reads its own confirmations. Only the cloud service confirms."""

    def entry(user: str, ward: str, room: str, data: str, ack: str) -> str:
        topics = "".join(f"topic {data} {Topic(ward, room, kind)}\n" for kind in _FROM_ROOM)
        return f"user {user}\n{topics}topic {ack} {Topic(ward, room, 'ack')}\n"

    entries = [entry(user_name(room.name), room.ward, room.room, "write", "read") for room in rooms]
    return "\n".join([entry(CLOUD_USER, "+", "+", "read", "write"), *entries])


def read_hashes(password_file: str) -> dict[str, str]:
    lines = (line.strip().partition(":") for line in password_file.splitlines())
    return {user: hashed for user, _, hashed in lines if hashed and not user.startswith("#")}


def write_hashes(hashes: Mapping[str, str]) -> str:
    return "".join(f"{user}:{hashed}\n" for user, hashed in sorted(hashes.items()))


def hash_password(password: str, old: str | None = None) -> str:
    """Hash as `mosquitto_passwd` does, with PBKDF2-SHA512. The old hash comes back if it is of this password."""
    try:
        if old and old == _hash(password, base64.b64decode(old.split("$")[3])):
            return old
    except (ValueError, IndexError):
        pass
    return _hash(password, secrets.token_bytes(_SALT_BYTES))


def _hash(password: str, salt: bytes) -> str:
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ITERATIONS)
    return f"$7${_ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
