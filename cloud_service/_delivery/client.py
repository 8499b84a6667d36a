"""What the outbox needs of any way to reach a receiver."""

from typing import NamedTuple, Protocol


class Failure(NamedTuple):
    """Why a notice was not accepted. `cause` never holds the address, which is a secret.

    `status` is HTTP's, or the one that means the same.
    """

    cause: str
    status: int | None = None
    retry_after_s: float = 0.0


# For a notice that was stored before its receiver's format was changed.
WRONG_FORMAT = Failure("the notice was made for another format", 400)


class Client(Protocol):
    """`lanes` is how many notices it can have on their way at once."""

    lanes: int

    async def open(self) -> None:
        """Get ready, so that the first notice does not wait."""

    async def send(self, notice_id: str, body: str, now_ms: int) -> Failure | None:
        """Try once, for the receiver's `timeout_s` at most."""

    async def close(self) -> None:
        """Let go of connections and processes."""
