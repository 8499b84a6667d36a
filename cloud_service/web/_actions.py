"""Routes by which a nurse acts. Each records who did it."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, Field

from cloud_service._backend import Backend, RefusedError
from cloud_service.alerts.policy import Limits
from cloud_service.web._access import Identity, Nurse
from cloud_service.web._common import BED_PATH, Bed, answer
from cloud_service.web._users_file import MAX_NAME_LENGTH


class _Action(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    by: str = Field(default="", max_length=MAX_NAME_LENGTH)

    def actor(self, identity: Identity) -> str:
        """A typed name counts only where there is no login."""
        typed = " ".join(self.by.split())
        if identity.name is None and not (typed and typed.isprintable()):
            raise RefusedError("by: give your name, for the log")
        return identity.name or typed


class _Pause(_Action):
    duration_s: float = Field(gt=0, strict=True)


class _LimitChange(_Action):
    limits: Limits | None


def action_routes(backend: Backend) -> APIRouter:
    """Return the routes that need the nurse role."""
    router = APIRouter()

    @router.post("/alerts/{alert_id}/acknowledge")
    async def acknowledge(alert_id: str, nurse: Nurse, action: _Action) -> Response:
        return answer(await backend.acknowledge(alert_id, action.actor(nurse)))

    @router.post(BED_PATH + "/pause")
    async def pause(ref: Bed, nurse: Nurse, action: _Pause) -> Response:
        return answer(await backend.pause(ref, action.duration_s, action.actor(nurse)))

    @router.post(BED_PATH + "/resume")
    async def resume(ref: Bed, nurse: Nurse, action: _Action) -> Response:
        return answer(await backend.resume(ref, action.actor(nurse)))

    @router.post(BED_PATH + "/limits")
    async def set_limits(ref: Bed, nurse: Nurse, action: _LimitChange) -> Response:
        return answer(await backend.set_limits(ref, action.limits, action.actor(nurse)))

    return router
