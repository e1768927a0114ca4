import email
import email.policy
import json
import ssl
import time
from contextlib import contextmanager

import farms
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from receiver import receiving

from mudline.config.errors import SettingsError
from mudline.connectors.alerts import deliver, live_alerts
from mudline.connectors.alerts.log import record
from mudline.connectors.settings_file import load_farm
from mudline.flows.prefect_server import free_port
from mudline.hardware.loopback.station import Station
from mudline.pipeline.alerting import Sighting, Subject

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")


def farm_with_alerts(folder, **alerts):
    farm = load_farm(farms.write_farm(folder, farms.settings() | {"name": "Süd\nBank", "alerts": alerts}))
    for status in ("warning", "alarm"):
        seen = Sighting(Subject("A01", "tilt_deg", "foundation"), status, None, f"0.6°, in {status}.")
        record(folder, farm.alerts, "assessment", [seen], 1_800_000_000, 0)
    return farm


def test_a_webhook_is_tried_with_back_off_until_it_takes_each_alert_in_order(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "s")
    with receiving() as server:
        farm = farm_with_alerts(tmp_path, webhook={"url": server.url, "secret_env": "SECRET"})
        now_s, server.status = time.time(), 500
        monkeypatch.setattr(time, "time", lambda: now_s)
        (failure,) = deliver(tmp_path, farm)
        assert "status 500" in failure and "hidden-token" not in failure
        assert list(live_alerts(tmp_path)["undelivered"]) == ["webhook"] * 2
        server.status = 200
        assert deliver(tmp_path, farm) == [] and len(server.posts) == 1
        now_s += 3
        assert deliver(tmp_path, farm) == deliver(tmp_path, farm, patient=False) == []
    ids, bodies = zip(
        *((headers["webhook-id"], json.loads(body)) for headers, body in server.posts), strict=True
    )
    assert ids[0] == ids[1] != ids[2] and [body["id"] for body in bodies] == [1, 1, 2]
    assert (bodies[2]["time"], bodies[2]["status"]) == ("2027-01-15T08:00:00Z", "alarm")
    assert not any(live_alerts(tmp_path)["undelivered"])


class Mailboxes:
    def __init__(self):
        self.mail, self.closed = [], set()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.closed:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mail.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"


@contextmanager
def mail_server(station, security):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*station.keys("server"))
    login = {
        "auth_required": True,
        "authenticator": lambda *given: AuthResult(success=given[-1].password == b"right", handled=False),
    }
    options = {
        "none": {},
        "starttls": {"tls_context": context, "require_starttls": True, **login},
        "tls": {"ssl_context": context, "auth_require_tls": False, **login},
    }[security]
    boxes, port = Mailboxes(), free_port()
    controller = Controller(
        boxes, "127.0.0.1", port, server_hostname="localhost", ready_timeout=30, **options
    )
    controller.start()
    keys = {
        "host": "127.0.0.1",
        "port": port,
        "security": security,
        "from": "m@farm.example",
        "to": "a@x.example",
    }
    if security != "none":
        keys |= {"ca_certificate": station.keys("server")[0], "username": "m", "password_env": "PASSWORD"}
    try:
        yield boxes, keys
    finally:
        controller.stop()


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return Station(tmp_path_factory.mktemp("keys"))


@pytest.mark.parametrize("security", ["none", "starttls", "tls"])
def test_alerts_share_a_mail_and_a_dead_mailbox_holds_up_no_other(tmp_path, monkeypatch, station, security):
    monkeypatch.setenv("PASSWORD", "right")
    with mail_server(station, security) as (boxes, keys):
        farm = farm_with_alerts(tmp_path, email=keys | {"to": "a@x.example, b@x.example"})
        boxes.closed.add("a@x.example")
        (failure,) = deliver(tmp_path, farm)
        boxes.closed.clear()
        assert "code 550" in failure and deliver(tmp_path, farm, patient=False) == []
    assert [mail["To"] for mail in boxes.mail] == ["b@x.example", "a@x.example"]
    assert boxes.mail[0]["Subject"] == "[Süd Bank] alarm: A01 tilt_deg foundation, and 1 more"
    assert "0.6°, in warning." in boxes.mail[0].get_content()


@pytest.mark.parametrize(
    ("security", "change", "password", "reason"),
    [
        ("starttls", {}, "wrong", "refused the login"),
        ("starttls", {}, "", "PASSWORD is not set"),
        ("starttls", {"ca_certificate": None}, "right", "not trusted"),
        ("none", {"security": "starttls"}, "right", "does not offer"),
    ],
)
def test_mail_that_cannot_go_safely_waits(tmp_path, monkeypatch, station, security, change, password, reason):
    monkeypatch.setenv("PASSWORD", password)
    with mail_server(station, security) as (boxes, keys):
        keys = {key: value for key, value in (keys | change).items() if value}
        (failure,) = deliver(tmp_path, farm_with_alerts(tmp_path, email=keys))
    assert reason in failure and not boxes.mail and all(live_alerts(tmp_path)["undelivered"])


@pytest.mark.parametrize(
    "change",
    [{"to": "duty"}, {"to": "a@x\nBcc: b@x"}, {"username": "m", "password_env": "P", "security": "none"}],
)
def test_wrong_mail_settings_are_refused(tmp_path, change):
    with pytest.raises(SettingsError, match=r"alerts\.email"):
        farm_with_alerts(tmp_path, email={"host": "127.0.0.1", "from": "m@x", "to": "a@x"} | change)
