"""Mosquitto as `wardwave init` sets it up: over TLS, with a login and access rules for each room."""

import os

from benchmarks.rig.services import Table, write_toml
from wardwave.local import HOST, Workspace, find_program, free_port
from wardwave.provision.deployment import provision


class DeployedBroker:
    """`folder` is the deployment's."""

    def __init__(self, workspace: Workspace, wards: list[Table]) -> None:
        self.folder, self.port = workspace.folder / "site", free_port()
        self.ca_file = self.folder / "ca/ca.crt"
        listing = {"server": {"host": HOST, "listen": HOST, "mqtt_port": self.port}, "wards": wards}
        provision(write_toml(workspace.folder / "wards.toml", listing), self.folder)
        home, as_owner = self.folder / "mosquitto", []
        if os.geteuid() == 0:  # Mosquitto would change to its own user, who cannot read its files.
            as_owner = ["setpriv", f"--reuid={home.stat().st_uid}", f"--regid={home.stat().st_gid}", "--clear-groups"]
            for folder in (workspace.folder, self.folder):
                folder.chmod(0o711)
        command = ["env", "-C", home, *as_owner, find_program("mosquitto") or "mosquitto", "-c", "mosquitto.conf"]
        self.process = workspace.run("mosquitto", command, port=self.port)

    def mqtt_table(self, room: str | None = None) -> Table:
        """The settings of "ward/room", or of the cloud service."""
        password = (self.folder / (f"rooms/{room}" if room else "cloud") / "mqtt.password").read_text().strip()
        login = {"username": room.replace("/", ".") if room else "cloud", "password": password}
        return {"host": f"{HOST}:{self.port}", "ca_file": str(self.ca_file), **login}
