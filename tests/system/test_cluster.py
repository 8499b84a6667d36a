"""Two cloud instances on a three-node broker cluster, with one node killed."""

import time

import psutil

from benchmarks.rig import audit
from benchmarks.rig.services import call, mqtt_table, notices, start_cloud, start_edge
from benchmarks.rig.verdict import Verdict
from benchmarks.rig.ward import Pace, attend, list_ward, racing_scene
from tests.support.waiting import wait_until
from wardwave.local import HOST, free_port

NODE = """
server_name: {name}
listen: "{host}:{client_port}"
jetstream {{ store_dir: "{store}", max_file_store: 1GB }}
cluster {{ name: wardwave, listen: "{host}:{route_port}", routes: [{routes}] }}
mqtt {{ listen: "{host}:{mqtt_port}" }}
"""
ROOMS = {"north": "1", "south": "2"}
PACE = Pace(10)


def start_cluster(workspace):
    route_ports = [free_port() for _ in range(3)]
    routes = ", ".join(f'"nats://{HOST}:{port}"' for port in route_ports)
    nodes = []
    for number, route_port in enumerate(route_ports):
        name, ports = f"node{number}", {"client_port": free_port(), "route_port": route_port, "mqtt_port": free_port()}
        path = workspace.folder / f"{name}.conf"
        path.write_text(NODE.format(name=name, host=HOST, store=workspace.folder / name, routes=routes, **ports))
        nodes.append(workspace.run(name, ["nats-server", "-c", path], port=ports["mqtt_port"]))
    wait_until(lambda: any("new metadata leader" in node.log for node in nodes), "an election")
    return nodes


def users(node, processes):
    return [
        process
        for process in processes
        if any(each.raddr and each.raddr.port == node.port for each in psutil.Process(process.pid).net_connections())
    ]


def test_each_instance_keeps_its_ward_and_nothing_is_lost_with_a_node(workspace, influxdb, receiver):
    nodes = start_cluster(workspace)
    mqtt = mqtt_table(*(node.port for node in nodes))
    settings = PACE.cloud_settings() | {"mqtt": mqtt, "only_listed_wards": True}
    verdict = Verdict()
    with audit.SpoolTap(workspace.folder / "state") as tap:
        clouds = [
            start_cloud(workspace, influxdb, receiver, ward, wards=[list_ward(ward, [room])], **settings)
            for ward, room in ROOMS.items()
        ]
        edges = [
            start_edge(workspace, ward, room, racing_scene(int(room)), mqtt, **PACE.radar_settings(int(room)))
            for ward, room in ROOMS.items()
        ]

        def live_alerts_in_both_wards(since_ms):
            for cloud in clouds:
                attend(cloud.port)
            fired = notices(receiver, "firing", ["hr_high"])
            return {alert["ward"] for alert in fired if alert["began_ms"] > since_ms and not alert["late"]} == {*ROOMS}

        wait_until(lambda: live_alerts_in_both_wards(0), "the first alerts", 180)
        victim = max(nodes, key=lambda node: len(users(node, clouds + edges)))
        assert len(users(victim, clouds + edges)) >= 2
        victim.kill()
        killed_ms = time.time() * 1000
        wait_until(lambda: live_alerts_in_both_wards(killed_ms), "alerts on the two nodes left", 180)
        print(f"both wards were alerting again {time.time() - killed_ms / 1000:.0f} s after the kill")

        so_far = tap.readings
        wait_until(lambda: audit.all_stored(so_far, influxdb), "the backlog")
        for edge in edges:
            edge.stop()
    emergencies = audit.find_emergencies(tap.readings, PACE.emergency_s)
    wait_until(lambda: audit.all_stored(tap.readings, influxdb), "the last readings")
    wait_until(lambda: not audit.unreported(emergencies, receiver) and not audit.undelivered(influxdb, receiver))
    audit.judge_readings(verdict, tap.readings, influxdb)
    audit.judge_alerts(verdict, emergencies, influxdb, receiver)
    assert verdict.misses == []
    assert [[room["ward"] for room in call(cloud.port, "/api/rooms")] for cloud in clouds] == [["north"], ["south"]]
