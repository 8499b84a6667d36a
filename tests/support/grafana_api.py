"""A stand-in for the parts of Grafana's HTTP API that `wardwave grafana` uses, after Grafana's reference for it.

It is stricter than Grafana: an unknown route or key is a failure, where Grafana would ignore some.
"""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

from wardwave.local import HOST

TOKEN = "glsa_token"
ADMIN = ("admin", "pass:word")

_SOURCE_DEFAULTS = {
    "orgId": 1,
    "typeLogoUrl": "",
    "url": "",
    "user": "",
    "database": "",
    "basicAuth": False,
    "basicAuthUser": "",
    "withCredentials": False,
    "isDefault": False,
    "jsonData": {},
    "secureJsonFields": {},
    "readOnly": False,
}
_SOURCE_KEYS = {*_SOURCE_DEFAULTS, "id", "uid", "name", "type", "access", "version", "secureJsonData"}

_RULE_KEYS = {"folderUID", "ruleGroup", "title", "condition", "data", "noDataState", "execErrState", "for"}


class RefusalError(Exception):
    pass


def _require(condition, status, message):
    if not condition:
        raise RefusalError(status, {"message": message})


def _basic(login):
    return "Basic " + base64.b64encode(":".join(login).encode()).decode()


class FakeGrafana:
    def __init__(self, prefix="", tls=None, port=0):
        self.sources, self.passwords, self.folders, self.dashboards = {}, {}, {}, {}
        self.rules, self.users = {}, {}
        self.admin = ADMIN
        self.writes = []
        self.role = "Admin"
        self.influxdb_password = "reader's"
        self.instead = None  # (status, headers, body) for every request
        self._prefix = prefix
        grafana = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                status, headers, reply = grafana.instead or grafana._answer(self, body)
                self.send_response(status)
                for name, value in {**headers, "Content-Length": len(reply)}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(reply)

            do_POST = do_PUT = do_DELETE = do_GET  # noqa: N815

            def log_message(self, *_):
                pass

        self._server = HTTPServer((HOST, port), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://{HOST}:{self._server.server_port}{prefix}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, request, body):
        given = request.headers["Authorization"]
        try:
            if request.path == "/api/health" or (
                request.path == "/api/user" and given in map(_basic, self.users.items())
            ):
                return 200, {"Content-Type": "application/json"}, b"{}"
            _require(given in (f"Bearer {TOKEN}", _basic(self.admin)), 401, "Invalid API key")
            _require(request.path.startswith(f"{self._prefix}/api/"), 404, "Not found")
            if request.command != "GET":
                _require(request.headers["Content-Type"].startswith("application/json"), 400, "bad request data")
                self.writes.append(request.path.removeprefix(f"{self._prefix}/api/"))
            route = request.path.removeprefix(f"{self._prefix}/api/").split("/")
            serve = {"v1": self._rule_route, "admin": self._user_route, "users": self._user_route}.get(route[0])
            status, reply = 200, (serve or self._route)(request.command, route, json.loads(body or "null"))
        except RefusalError as refusal:
            status, reply = refusal.args
        return status, {"Content-Type": "application/json"}, json.dumps(reply).encode()

    def _route(self, method, route, body):
        _require(route[0] != "datasources" or self.role == "Admin", 403, "You'll need additional permissions")
        match method, route:
            case "GET", ["datasources", "uid", uid]:
                _require(uid in self.sources, 404, "Data source not found")
                return self.sources[uid]
            case "GET", ["datasources", "uid", uid, "health"]:
                _require(self.passwords.get(uid) == self.influxdb_password, 400, "authorization failed")
                return {"message": "datasource is working. 9 measurements found", "status": "OK"}
            case "POST", ["datasources"]:
                taken = body["uid"] in self.sources or any(old["name"] == body["name"] for old in self.sources.values())
                _require(not taken, 409, "data source with the same name already exists")
                return self._save_source(body, {"id": len(self.sources) + 1, "version": 0})
            case "PUT", ["datasources", "uid", uid]:
                old = self.sources[uid]
                _require(not old["readOnly"], 403, "Cannot update read-only data source")
                _require(body["uid"] == uid, 400, "the uid cannot be changed")
                _require(body.get("version", old["version"]) >= old["version"], 409, "already updated by someone else")
                return self._save_source(body, old)
            case "GET", ["folders", uid]:
                _require(uid in self.folders, 404, "folder not found")
                return self.folders[uid]
            case "POST", ["folders"]:
                _require({"title"} <= set(body) <= {"title", "uid", "parentUid"}, 400, "bad request data")
                _require(body["uid"] not in self.folders, 412, "the folder already exists")
                return self.folders.setdefault(body["uid"], body | {"id": len(self.folders) + 1, "version": 1})
            case "GET", ["dashboards", "uid", uid]:
                _require(uid in self.dashboards, 404, "Dashboard not found")
                return self.dashboards[uid]
            case "POST", ["dashboards", "db"]:
                return self._save_dashboard(body)
        raise RefusalError(500, {"message": f"no route for {method} {route}"})

    def _rule_route(self, method, route, body):
        match method, route:
            case "GET", ["v1", "provisioning", "alert-rules"]:
                return list(self.rules.values())
            case "POST" | "PUT", ["v1", "provisioning", "alert-rules", *uid]:
                _require(uid == [body["uid"]] * (body["uid"] in self.rules), 400, "no such rule, or it exists")
                _require(set(body) >= _RULE_KEYS and body["folderUID"] in self.folders, 400, "invalid alert rule")
                for step in body["data"]:
                    step["model"] |= {"intervalMs": 1000, "maxDataPoints": 43200}
                self.rules[body["uid"]] = body
                return body
        raise RefusalError(500, {"message": f"no route for {method} {route}"})

    def _user_route(self, method, route, body):
        match method, route:
            case "GET", ["users", lookup] if lookup.startswith("lookup?loginOrEmail="):
                _require((login := lookup.partition("=")[2]) in self.users, 404, "user not found")
                return {"id": 2 + list(self.users).index(login)}
            case "POST", ["admin", "users"]:
                _require(body["login"] not in self.users, 412, "already exists")
                self.users[body["login"]] = body["password"]
                return {"id": 1 + len(self.users), "message": "User created"}
            case "PUT", ["admin", "users", number, "password"]:
                self.users[list(self.users)[int(number) - 2]] = body["password"]
                return {"message": "User password updated"}
        raise RefusalError(500, {"message": f"no route for {method} {route}"})

    def _save_source(self, body, old):
        """A save replaces the whole data source, but for secrets that it leaves out."""
        _require({"name", "type", "access"} <= set(body) <= _SOURCE_KEYS, 400, "bad request data")
        uid = body["uid"]
        if password := body.pop("secureJsonData", {}).get("basicAuthPassword"):
            self.passwords[uid] = password
        kept = {"basicAuthPassword": True} if uid in self.passwords else {}
        source = _SOURCE_DEFAULTS | body | {"id": old["id"], "version": old["version"] + 1, "secureJsonFields": kept}
        self.sources[uid] = source
        return {"datasource": source, "id": source["id"], "name": source["name"], "message": "Datasource saved"}

    def _save_dashboard(self, body):
        _require({"dashboard"} <= set(body) <= {"dashboard", "folderUid", "overwrite", "message"}, 400, "bad request")
        model, folder = body["dashboard"], body.get("folderUid", "")
        _require(model.get("title") and len(model["uid"]) <= 40, 400, "Dashboard title or uid is not valid")
        _require(not folder or folder in self.folders, 400, "folder not found")
        old = self.dashboards.get(model["uid"])
        if old:
            _require(not old["meta"]["provisioned"], 400, "Cannot save provisioned dashboard")
            current = body.get("overwrite") or model.get("version") == old["dashboard"]["version"]
            _require(current, 412, "The dashboard has been changed by someone else")
        else:
            _require(model.get("id") is None, 404, "Dashboard not found")
        version = old["dashboard"]["version"] + 1 if old else 1
        number = old["dashboard"]["id"] if old else len(self.dashboards) + 1
        self.dashboards[model["uid"]] = {
            "dashboard": model | {"id": number, "version": version},
            "meta": {"folderUid": folder, "provisioned": False, "version": version},
        }
        return {"id": number, "uid": model["uid"], "status": "success", "version": version}
