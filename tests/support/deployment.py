"""Make a deployment on loopback, and run its servers as its units say."""

import os
import shlex
import ssl
import sys

from shared.mqtt import MqttSettings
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
        # In a container or a unit, anyone may pass through the folders above a service's own.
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
        return self.start("mosquitto", self.ports["mqtt_port"])

    def start_influxdb(self):
        return self.start("influxdb", self.ports["influxdb_port"])

    def start_cloud(self):
        return self.start("cloud", self.ports["page_port"])

    def start(self, service, port=0):
        """Run a unit's command in its folder, and as its user unless it is this Python, which may be root's alone."""
        unit = dict(line.partition("=")[::2] for line in self.read(f"systemd/wardwave-{service}.service").splitlines())
        program, *arguments = shlex.split(unit["ExecStart"])
        assert find_program(program), f"{program} is not installed"
        as_owner = []
        if os.geteuid() == 0 and program != sys.executable:
            as_owner = ["setpriv", f"--reuid={unit['User']}", f"--regid={unit['Group']}", "--clear-groups"]
        command = ["env", "-C", unit["WorkingDirectory"], *as_owner, find_program(program), *arguments]
        return self.workspace.run(service, command, port=port)
