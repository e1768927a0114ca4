import pytest

from mudline.config.acquisition import Dau
from mudline.config.errors import SettingsError
from mudline.connectors.settings_file import parse_settings

NODES = "nodes: [{channel: A, node: i=1, sample_rate_hz: 1}]"
FLOAT = "{channel: A, address: 0, type: float32}"
SHORT = "{channel: B, address: 1, type: int16}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name: a", "exactly one of"),
        ("{name: ../a, plugin: {driver: x}}", "cannot be a name"),
        ("mqtt: {host: h, topic: t, username: u, password: hunter2}", "did you mean 'password_env'"),
        ("mqtt: {host: h, topic: t, username: u, password_env: hunter2}", "not the secret"),
        ("mqtt: {host: 'mqtts://u:hunter2@h', topic: t}", "host name or address alone"),
        ("mqtt: {host: 'h:8883', topic: t}", "host name or address alone"),
        ("mqtt: {host: h, topic: 'a/#/b'}", "only for the last"),
        ("mqtt: {host: h, topic: t, tls: false, ca_certificate: c}", "no effect"),
        ("sftp: {host: h, username: u, password_env: P}", "`host_key`"),
        ("sftp: {host: h, username: u, host_key: k}", "to log in with"),
        (f"opcua: {{url: 'opc.tcp://h:4840', {NODES}}}", "needs `server_certificate`"),
        (f"opcua: {{url: 'opc.tcp://u:hunter2@h:4840', security: none, {NODES}}}", "no user or password"),
        (f"modbus: {{host: h, registers: [{FLOAT}]}}", "add `word_order`"),
        (
            f"modbus: {{host: h, word_order: big, registers: [{FLOAT}, {SHORT}]}}",
            "address 1 lies inside the float32 at 0",
        ),
    ],
)
def test_unsafe_or_ambiguous_settings_are_refused_without_showing_a_secret(text, cause):
    with pytest.raises(SettingsError, match=cause) as caught:
        parse_settings(text, Dau, "farm.yaml")
    assert "hunter2" not in str(caught.value)


def test_tls_is_on_unless_it_is_turned_off():
    assert parse_settings("mqtt: {host: '::1', topic: a/+/#}", Dau, "farm.yaml").mqtt.tls
    assert parse_settings(f"modbus: {{host: h, word_order: big, registers: [{FLOAT}]}}", Dau, "f").modbus.tls
