"""/healthz and /metrics: the service's own checks, and the users file."""

from dataclasses import asdict, replace

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from cloud_service._backend import Backend
from cloud_service.views import Check
from cloud_service.web._access import Gate, Viewer
from shared.errors import InputError


def health_routes(backend: Backend, gate: Gate) -> APIRouter:
    """Return the two routes."""
    router = APIRouter()

    @router.api_route("/healthz", methods=["GET", "HEAD"])
    async def healthz(request: Request) -> Response:
        """Anyone may learn which dependency fails; why it does is for accounts that cover every ward."""
        health, users = backend.health(), _check_users(gate)
        readable = users.state != "failing"
        health = replace(health, ok=health.ok and readable, checks=(*health.checks, users))
        public = {"ok": health.ok, "checks": [{"name": check.name, "state": check.state} for check in health.checks]}
        identity = gate.identify(request) if readable else None
        told = asdict(health) if identity and identity.reach.wards is None else public
        return JSONResponse(told, 200 if health.ok else 503)

    @router.get("/metrics")
    async def metrics(viewer: Viewer) -> Response:
        viewer.reach.require_all()
        return Response(backend.metrics(), media_type="text/plain; version=0.0.4")

    return router


def _check_users(gate: Gate) -> Check:
    if gate.users is None:
        return Check("users", "off", "No users file is set.")
    try:
        gate.users.current()
    except InputError as error:
        return Check("users", "failing", error.cause)
    return Check("users", "ok", "")
