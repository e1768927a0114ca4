import socket
import subprocess
import sys

import pytest
import yaml
from live import farm_content, needs_mosquitto

from mudline.config.errors import SettingsError
from mudline.flows.connection_check import check_farm
from mudline.flows.live_simulation import simulate_live


@needs_mosquitto
def test_the_written_farm_connects_and_sigterm_leaves_no_broker(tmp_path):
    flags = ["--protocol", "mqtt", "--speed", "10", "--repeat", "0.1"]
    command = [sys.executable, "-m", "mudline.cli", "simulate", tmp_path, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            lines = "".join(iter(lambda: process.stdout.readline().strip("\n") + "\n", "\n"))
            result = check_farm(tmp_path, 60)
        finally:
            process.terminate()
    assert process.returncode == 0
    assert result.passed
    assert len(result.connections[0].values) == 30
    port = yaml.safe_load(lines)["turbines"][0]["daus"][0]["mqtt"]["port"]
    socket.create_server(("127.0.0.1", port)).close()  # raises if the broker still listens


def test_a_real_farm_gets_no_simulated_data(tmp_path):
    (tmp_path / "farm.yaml").write_text(yaml.safe_dump(farm_content(T01={"inbox": "inbox/T01"})))
    with pytest.raises(SettingsError, match="real farm"), simulate_live(tmp_path, "inbox"):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["farm.yaml"]
