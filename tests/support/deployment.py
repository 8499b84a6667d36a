"""Make a deployment on loopback, and run its servers as the containers would: in their folder, as its owner."""

import os
import ssl

from shared.mqtt import MqttSettings
from tests.support.services import WARDWAVE
from wardwave.local import HOST, find_program, free_port
from wardwave.provision.deployment import provision

PORTS = ("mqtt_port", "page_port", "grafana_port", "influxdb_port", "influxdb_backup_port")


def wards(*rooms):
    """The tables for rooms given as `ward/room`, each with one bed."""
    text = ""
    for ward in dict.fromkeys(room.split("/")[0] for room in rooms):
        text += f'[[wards]]\nid = "{ward}"\n'
        for room in rooms:
            if room.startswith(f"{ward}/"):
                text += (
                    f'[[wards.rooms]]\nid = "{room.split("/")[1]}"\nbeds = [{{ id = "A", from_m = 0.3, to_m = 4 }}]\n'
                )
    return text


class Site:
    def __init__(self, workspace):
        self.workspace = workspace
        self.path = workspace.folder / "site"
        self.list = workspace.folder / "wards.toml"
        self.ports = {name: free_port() for name in PORTS}

    def init(self, *rooms, extra="", **options):
        ports = "".join(f"{name} = {port}\n" for name, port in self.ports.items())
        self.list.write_text(f'[server]\nhost = "{HOST}"\nlisten = "{HOST}"\n{ports}{extra}\n{wards(*rooms)}')
        outcome = provision(self.list, self.path, **options)
        # In a container, anyone may pass through the folders above a service's own.
        for folder in (self.workspace.folder, self.path):
            folder.chmod(0o711)
        return outcome

    def read(self, name):
        return (self.path / name).read_text().strip()

    def mqtt(self, room=None, **changes):
        """The connection of a room, or of the cloud service."""
        home = f"rooms/{room}" if room else "cloud"
        values = {
            "username": room.replace("/", ".") if room else "cloud",
            "password": self.read(f"{home}/mqtt.password"),
        }
        values |= {"host": HOST, "port": self.ports["mqtt_port"], "ca_file": self.path / home / "ca.crt"}
        return MqttSettings(**values | changes)

    def trust(self):
        context = ssl.create_default_context(cafile=self.path / "ca/ca.crt")
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
        return context

    def start_mosquitto(self):
        return self._start("mosquitto", ["mosquitto", "-c", "mosquitto.conf"], "mqtt_port")

    def start_influxdb(self):
        return self._start("influxdb", ["influxd", "-config", "influxdb.conf"], "influxdb_port")

    def start_cloud(self):
        command = [*WARDWAVE, "cloud", "--config", self.path / "cloud/cloud.toml"]
        return self.workspace.run("cloud", command, port=self.ports["page_port"])

    def _start(self, service, command, port):
        as_owner = []
        if os.geteuid() == 0:
            user, group = self.read("compose.env").split("WARDWAVE_USER=")[1].split()[0].split(":")
            as_owner = ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups"]
        program = find_program(command[0])
        assert program, f"{command[0]} is not installed"
        command = ["env", "-C", self.path / service, *as_owner, program, *command[1:]]
        return self.workspace.run(service, command, port=self.ports[port])
