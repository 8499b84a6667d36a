"""Notice two agents that speak for one room, as they do from a copied memory card."""

import math

# They cut each other off from the broker for up to 3 s at a time. After this long, only one is left.
_CONTESTED_S = 15.0
# More agents than this on one id are noticed all the same.
_BOOTS_KEPT = 8


class Turns:
    """A restart ends a boot for good. So one that makes a reading after a newer boot has begun is another agent."""

    __slots__ = ("_began", "_contested_until", "_current", "_since")

    def __init__(self) -> None:
        self._began: dict[str, float] = {}
        self._current, self._since = "", -math.inf
        self._contested_until = -math.inf

    def contested(self, now: float) -> bool:
        return now < self._contested_until

    def hear(self, boot_id: str, made: float, now: float) -> None:
        """Call this with each live reading."""
        if boot_id == self._current:
            return
        if boot_id in self._began:
            if made < self._began[self._current]:  # It was held up on the way.
                return
            # Long turns must not look like a recovery each.
            self._contested_until = now + max(_CONTESTED_S, min(2 * (now - self._since), 20 * _CONTESTED_S))
        elif len(self._began) >= _BOOTS_KEPT:
            del self._began[next(iter(self._began))]
        self._began.setdefault(boot_id, made)
        self._current, self._since = boot_id, now
