"""While readings come faster than they are judged, those that could raise an alert go first."""

from collections import OrderedDict
from collections.abc import Callable

from cloud_service._ingest.senders import Sender
from shared.messages import ReadingMessage

# With the second between two readings, and their way here, this keeps a waiting room's numbers current.
_LONGEST_WAIT_S = 2.5


class Triage:
    """The routine readings that wait. Each room's keep their order."""

    def __init__(self, take: Callable[[Sender, ReadingMessage, float], None]) -> None:
        self._take = take
        self._waiting: OrderedDict[Sender, list[tuple[ReadingMessage, float]]] = OrderedDict()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, sender: Sender, reading: ReadingMessage, arrived: float, *, routine: bool) -> None:
        self._waiting.setdefault(sender, []).append((reading, arrived))
        if not routine:
            self._serve(sender)
        elif arrived - next(iter(self._waiting.values()))[0][1] > _LONGEST_WAIT_S:
            self.serve_next()

    def serve_next(self) -> None:
        self._serve(next(iter(self._waiting)))

    def _serve(self, sender: Sender) -> None:
        for reading, arrived in self._waiting.pop(sender):
            self._take(sender, reading, arrived)
