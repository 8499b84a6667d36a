"""A nurse who admits the demo's patients, through the same routes as the ward page."""

from collections.abc import Iterable

import httpx

from wardwave.demo._ward import BedId

_NAME = "Demo nurse"


class Nurse:
    """Admits a patient to each of `beds` once it shows one. An admitted bed that showed nobody would raise an alert."""

    def __init__(self, url: str, beds: Iterable[BedId]) -> None:
        self._api, self._waiting = f"{url}/api", set(beds)
        self._client = httpx.Client(trust_env=False)  # no proxy, since it is all on this machine

    def go_round(self) -> None:
        """Admit whoever has come into sight. If the service is too busy to answer, they wait for the next round."""
        if not self._waiting:
            return
        try:
            rooms = self._client.get(f"{self._api}/rooms").raise_for_status().json()
            for bed in (bed for room in rooms for bed in room["beds"]):
                ids = bed["ward"], bed["room"], bed["bed"]
                if ids in self._waiting and bed["person_id"] is not None:
                    if not bed["stay"]:
                        self._admit(ids)
                    self._waiting.remove(ids)
        except httpx.HTTPError:
            return

    def _admit(self, bed: BedId) -> None:
        _, room, name = bed
        admission = {"by": _NAME, "reference": f"DEMO-{room}{name}"}
        self._client.post(f"{self._api}/beds/{'/'.join(bed)}/admit", json=admission).raise_for_status()
