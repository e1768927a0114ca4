"""A real `mudline serve`, with its own Prefect server, fed through Mosquitto."""

import base64
import hmac
import json
import os
import socket
import sqlite3
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import farms
import httpx
import numpy as np
import psutil
import pytest
from live import needs_mosquitto, until
from prometheus_client.parser import text_string_to_metric_families
from receiver import receiving

from mudline.config.errors import MudlineError
from mudline.connectors.alerts import live_alerts
from mudline.flows.exporting import export
from mudline.flows.prefect_server import free_port
from mudline.flows.serving import serve
from mudline.hardware.loopback.broker import Broker
from mudline.hardware.loopback.mqtt import MqttOutlet
from mudline.hardware.loopback.station import Station
from mudline.pipeline.recording import NS_PER_S, Recording, Trace

EVERY_S, BLOCK_S, PATIENCE_S = 8, 10, 300
LVDTS = {f"LV{heading:03}": heading for heading in (0, 120, 240)}
LIVE = {"flow": "ingest-and-assess"}


class Server:
    def __init__(self, farm_dir, stack):
        self.farm_dir, self.stack, self.port = farm_dir, stack, free_port()
        self.log = farm_dir / "terminal.log"
        self.http = stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{self.port}", trust_env=False)
        )

    def start(self):
        command = ["-m", "mudline.cli", "serve", self.farm_dir, "--port", self.port, "--every", EVERY_S]
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")
        }
        with self.log.open("a") as log:
            self.process = psutil.Popen(
                [sys.executable, *map(str, command)], env=environment, stdout=log, stderr=log
            )
        self.stack.callback(end, self.process)
        until(self.health, PATIENCE_S)

    def health(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(httpx.TransportError):
            return self.http.get("/healthz").raise_for_status().json()

    def metric(self, name, **labels):
        time.sleep(0.1)
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return next((s.value for s in samples if s.name == f"mudline_{name}" and s.labels == labels), 0)

    def finish_runs(self, count):
        runs = self.metric("flow_runs_total", **LIVE)
        until(lambda: self.metric("flow_runs_total", **LIVE) >= runs + count, PATIENCE_S)

    def child(self, module):
        return next(
            child for child in self.process.children() if f"mudline.flows.{module}" in child.cmdline()
        )

    def stop(self, how):
        """The exit status, once no child is left."""
        children = until(lambda: len(found := self.process.children(recursive=True)) == 2 and found)
        how(self.process)
        status = self.process.wait(60)
        until(lambda: not any(map(is_alive, children)), 30 if status else 0)
        return status


def end(process):
    if process.poll() is None:
        process.terminate()
        process.wait(60)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Dau:
    """Three LVDTs at 1 Hz, from three hours ago."""

    def __init__(self, station):
        self.station, self.start_s, self.sent = station, int(time.time()) // 600 * 600 - 3 * 3600, 0
        self.random = np.random.default_rng(0)

    def block(self, second, slip_mm):
        start_ns = (self.start_s + second) * NS_PER_S
        values = 12 + slip_mm + self.random.normal(0, 0.01, (len(LVDTS), BLOCK_S))
        return Recording(tuple(Trace(n, v, "mm", 1.0, start_ns) for n, v in zip(LVDTS, values, strict=True)))

    def switch_on(self):
        self.outlet = MqttOutlet(self.station, "A01")
        return self.outlet.open(self.block(0, 0))

    def send(self, first_minute, last_minute, slip_mm=0.0):
        for second in range(60 * first_minute, 60 * last_minute, BLOCK_S):
            self.outlet.send(self.block(second, slip_mm), threading.Event())
            self.sent += len(LVDTS) * BLOCK_S
            time.sleep(0.01)


def write_settings(farm_dir, connection, url):
    layout = [
        {"channel": name, "kind": "displacement", "unit": "mm", "heading_deg": heading, "zero": 12}
        for name, heading in LVDTS.items()
    ]
    content = farms.settings() | {
        "designs": {"mp": {"sections": {"tp": farms.SECTION}, "grout": {"radius_m": 3}}},
        "sensor_layouts": {"full": layout},
        "server": {"max_retry_s": 0.5, "disk_warning_gb": 0},
        "alerts": {"webhook": {"url": url, "secret_env": "HOOK_SECRET"}},
    }
    content["turbines"][0] |= connection
    farms.write_farm(farm_dir, content)


def kill_everything_in_mid_stream(server, broker, dau):
    samples = {"turbine": "A01", "dau": "mqtt"}
    until(lambda: server.metric("dau_connected", **samples))
    with ThreadPoolExecutor(1) as pool:
        stream = pool.submit(dau.send, 0, 60)
        until(lambda: dau.sent > 1000)
        assert server.stop(psutil.Popen.kill) == -9
        stream.result()
    broker.stop()
    broker.start()
    server.start()
    dau.outlet.close()
    dau.switch_on()
    dau.send(70, 90)  # the DAU was off for ten minutes
    until(lambda: server.metric("dau_samples_total", **samples) == dau.sent, PATIENCE_S)


def plant_a_slip(server, dau):
    dau.send(90, 100, slip_mm=5)
    runs = server.metric("flow_runs_total", **LIVE)
    until(lambda: len(live_alerts(server.farm_dir)), PATIENCE_S)
    assert server.metric("flow_runs_total", **LIVE) <= runs + 2
    dau.send(100, 120, slip_mm=5)


def check_prefect(server):
    home = server.farm_dir / "spool" / ".server"
    access = dict(
        line.removeprefix("export ").split("=") for line in (home / "prefect.env").read_text().splitlines()
    )
    url, auth = access["PREFECT_API_URL"], tuple(access["PREFECT_API_AUTH_STRING"].split(":"))
    assert url.startswith("http://127.0.0.1:") and (home / "prefect.env").stat().st_mode & 0o077 == 0
    assert httpx.post(f"{url}/deployments/filter", trust_env=False).status_code == 401
    deployments = httpx.post(f"{url}/deployments/filter", auth=auth, trust_env=False).json()
    assert sorted(d["schedules"][0]["schedule"]["interval"] for d in deployments) == [EVERY_S, 3600, 86_400]
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        done = "SELECT count(*) FROM flow_run WHERE state_type = 'COMPLETED' AND auto_scheduled"
        until(lambda: database.execute(done).fetchone()[0], PATIENCE_S)


def break_and_mend(server):
    """The settings, the flows' process and the Prefect server, in turn."""
    path = server.farm_dir / "farm.yaml"
    settings = path.read_text()
    path.write_text(settings + "stale_after_dayz: 3\n")
    until(lambda: server.metric("flow_failures_total", **LIVE) and server.health()["status"] == "degraded")
    until(lambda: len(live_alerts(server.farm_dir)) == 3)
    assert server.health()["daus"][0]["state"] == "connected"
    assert all("stale_after_days" in message for message in live_alerts(server.farm_dir)["message"][1:])
    path.write_text(settings)
    children = [server.child("server.runner"), server.child("prefect_server")]
    children[1].kill()
    until(lambda: not server.metric("prefect_up"))
    children[0].kill()
    mended_s = time.time()
    until(lambda: server.metric("prefect_up"), PATIENCE_S)
    until(lambda: server.metric("flow_last_success_timestamp_seconds", **LIVE) > mended_s, PATIENCE_S)
    assert server.metric("settings_valid")


@needs_mosquitto
def test_a_killed_server_loses_nothing_and_a_slip_raises_one_alert(tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", "plain words")
    with ExitStack() as stack:
        receiver, station = stack.enter_context(receiving()), Station(tmp_path / "station")
        broker, dau = stack.enter_context(Broker(station)), Dau(station)
        write_settings(tmp_path, dau.switch_on(), receiver.url)
        stack.callback(lambda: dau.outlet.close())
        server = Server(tmp_path, stack)
        server.start()
        kill_everything_in_mid_stream(server, broker, dau)
        with pytest.raises(MudlineError, match="another process"):
            serve(tmp_path, port=0)
        until(lambda: server.metric("prefect_up"), PATIENCE_S)
        check_prefect(server)
        assert live_alerts(tmp_path).empty

        receiver.status = 503
        plant_a_slip(server, dau)
        until(lambda: receiver.posts)
        server.stop(psutil.Popen.kill)
        receiver.status = 204
        server.start()
        until(lambda: server.metric("prefect_up"), PATIENCE_S)
        server.finish_runs(1)
        (alert,) = live_alerts(tmp_path).to_dict("records")
        assert (alert["indicator"], alert["status"], alert["undelivered"]) == ("grout_slip_mm", "warning", "")
        assert len({headers["webhook-id"] for headers, _ in receiver.posts}) == 1
        headers, body = receiver.posts[-1]
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        assert base64.b64decode(headers["webhook-signature"][3:]) == hmac.digest(
            b"plain words", signed, "sha256"
        )
        assert json.loads(body)["turbine"] == "A01"
        assert server.http.get("/api/v1/alerts").json()[0]["message"] == alert["message"]

        stored = farms.stored(tmp_path, "channels")
        assert stored["samples"].sum() == dau.sent and set(stored["samples"]) == {600}
        minutes = {(window.timestamp() - dau.start_s) / 60 for window in stored["window"]}
        assert minutes == set(range(0, 120, 10)) - {60}
        slip = export(tmp_path, "indicators").set_index("indicator").loc["grout_slip_mm", "value"]
        assert slip == pytest.approx(5, abs=0.05)

        break_and_mend(server)
        assert server.stop(psutil.Popen.terminate) == 0
    assert "Traceback" not in server.log.read_text() and len(server.log.read_text().splitlines()) < 40


def test_what_cannot_be_served_is_refused_before_anything_starts(tmp_path):
    with pytest.raises(MudlineError, match="no such file"):
        serve(tmp_path, port=0)
    farms.write_farm(tmp_path)
    for every_s in (0, float("nan")):
        with pytest.raises(MudlineError, match="--every"):
            serve(tmp_path, every_s=every_s)
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(MudlineError, match="--port"):
        serve(tmp_path, port=taken.getsockname()[1])
    assert [path.name for path in tmp_path.iterdir()] == ["farm.yaml"]
