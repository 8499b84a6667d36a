"""Count the changes that a screen should show at once, so that only the screens of the ward in question are woken."""

import asyncio
from collections.abc import Collection
from weakref import WeakValueDictionary


class Revisions:
    """A ward of None stands for all of them."""

    def __init__(self) -> None:
        self._latest = self._of_all = 0
        self._by_ward: dict[str, int] = {}
        self._awaited: WeakValueDictionary[str | None, asyncio.Event] = WeakValueDictionary()

    def of(self, ward: str | None) -> int:
        return self._latest if ward is None else max(self._of_all, self._by_ward.get(ward, 0))

    def next_change(self, ward: str | None) -> asyncio.Event:
        return self._awaited.setdefault(ward, asyncio.Event())

    def note(self, wards: Collection[str]) -> None:
        """Without any wards, the change is the service's, and concerns every one."""
        self._latest += 1
        if wards:
            self._by_ward |= dict.fromkeys(wards, self._latest)
        else:
            self._of_all = self._latest
        for ward in [None, *wards] if wards else list(self._awaited):
            if event := self._awaited.pop(ward, None):
                event.set()
