"""A Mosquitto broker on loopback, for simulated DAUs."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from typing import Self

from mudline.config.errors import SettingsError
from mudline.hardware.loopback.station import HOST, USERNAME, Station

_START_S = 10.0


def find_mosquitto(program: str = "mosquitto") -> str | None:
    folders = [os.environ.get("PATH", os.defpath), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which(program, path=os.pathsep.join(folders))


class Broker:
    """Demands TLS and a client certificate, and keeps its sessions across restarts."""

    def __init__(self, station: Station) -> None:
        self.station = station

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def start(self) -> None:
        log = self.station.path("mosquitto.log")
        command = [_program("mosquitto"), "-c", self._configure()]
        with log.open("wb") as output:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        deadline = time.monotonic() + _START_S
        while self.process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
            with socket.socket() as trial:
                if trial.connect_ex((HOST, self.station.port)) == 0 and self.process.poll() is None:
                    return
        self.stop()
        raise SettingsError(f"Mosquitto did not start on port {self.station.port}; {log} says why.")

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(_START_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def _configure(self) -> str:
        station = self.station
        certificate, key = station.keys("server")
        lines = [
            f"user {getpass.getuser()}",  # as root it would turn into a user who cannot read the keys
            "persistence true",
            f"persistence_location {station.folder.resolve()}/",
            "autosave_interval 10",
            "max_queued_messages 100000",
            "set_tcp_nodelay true",
            f"listener {station.port} {HOST}",
            f"cafile {station.keys('client')[0]}",
            f"certfile {certificate}",
            f"keyfile {key}",
            "require_certificate true",
            f"password_file {self._write_passwords()}" if station.password else "allow_anonymous true",
        ]
        station.path("mosquitto.conf").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return str(station.path("mosquitto.conf"))

    def _write_passwords(self) -> str:
        path = self.station.path("passwords")
        path.touch(0o600)
        path.write_text(f"{USERNAME}:{self.station.password}\n", encoding="utf-8")
        subprocess.run([_program("mosquitto_passwd"), "-U", path], check=True, capture_output=True)
        return str(path)


def _program(name: str) -> str:
    if found := find_mosquitto(name):
        return found
    raise SettingsError(
        f"a simulated MQTT DAU needs the Mosquitto broker, and `{name}` was not found. Install it "
        "(apt install mosquitto, or brew install mosquitto), or choose another protocol."
    )
