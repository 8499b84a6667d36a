"""Free TCP ports on loopback."""

import atexit
import random
import socket

HOST = "127.0.0.1"

# Below the range that the kernel gives to outgoing connections, which could take a port while its server restarts.
_PORTS = range(20_000, 32_000)
# Not the module's generator: processes that seed it alike would try the same ports.
_random = random.SystemRandom()


def free_port() -> int:
    """Return a free TCP port. Its UDP twin stays bound, as a mark that keeps other callers and processes off it."""
    for port in _random.sample(_PORTS, 200):
        mark = socket.socket(type=socket.SOCK_DGRAM)
        try:
            mark.bind((HOST, port))
            with socket.socket() as trial:
                trial.bind((HOST, port))
        except OSError:
            mark.close()
        else:
            atexit.register(mark.close)
            return port
    raise OSError(f"no free port on {HOST}")


def is_listening(port: int) -> bool:
    try:
        with socket.create_connection((HOST, port), timeout=1):
            return True
    except OSError:
        return False
