import socket
import ssl

import farms
import httpx
import pytest
import web_farm

from mudline.config.errors import SettingsError
from mudline.config.web import WebSettings
from mudline.connectors.web import listening
from mudline.connectors.web.access import Access
from mudline.flows.viewing import dashboard
from mudline.hardware.loopback.station import Station

READER, WRITER = "reader-token-0123456789", "writer-token-0123456789"
USERS = [
    {"name": "reader", "token_env": "READ_TOKEN"},
    {"name": "Åse", "token_env": "WRITE_TOKEN", "rights": "write"},
]
FINDING = {"turbine": "A01", "date": "2024-05-01", "activity": "grout", "result": "ok"}


@pytest.fixture(autouse=True)
def tokens(monkeypatch):
    monkeypatch.setenv("READ_TOKEN", READER)
    monkeypatch.setenv("WRITE_TOKEN", WRITER)


def farm(tmp_path, **web):
    return farms.write_farm(tmp_path, farms.settings() | {"web": web})


def serving(folder):
    return web_farm.client(folder, reassess=lambda: None)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "monitor.example", ""])
def test_no_other_address_without_credentials(tmp_path, host):
    with pytest.raises(SettingsError, match="needs credentials"):
        dashboard(farm(tmp_path), host=host)
    assert dashboard(farm(tmp_path, users=USERS), host=host)


@pytest.mark.parametrize(("token", "words"), [("", "not set"), ("short", "under 16"), (READER, "same token")])
def test_bad_tokens_stop_the_start(tmp_path, monkeypatch, token, words):
    monkeypatch.setenv("WRITE_TOKEN", token)
    with pytest.raises(SettingsError, match=words):
        dashboard(farm(tmp_path, users=USERS), host="127.0.0.1")


def test_a_proxys_name_needs_users(tmp_path):
    with pytest.raises(SettingsError, match="needs `users`"):
        dashboard(farm(tmp_path, hosts=["monitor.example"]), host="127.0.0.1")


def test_reading_and_writing_are_separate_rights(tmp_path):
    with serving(farm(tmp_path, users=USERS)) as client:
        for path in (
            "/",
            "/api/v1/findings",
            "/static/page.js",
            "/downloads/plan.csv",
            "/api/v1/openapi.json",
        ):
            assert client.get(path).status_code == 401
        for header in ("Bearer wrong", "Bearer ", "Basic !!", f"Token {READER}"):
            assert client.get("/", headers={"Authorization": header.strip()}).status_code == 401
        assert client.get("/", auth=("Åse", READER)).status_code == 401
        assert "You may only read" in client.get("/findings", auth=("reader", READER)).text
        for path in ("/api/v1/findings", "/api/v1/alerts/1/acknowledge", "/findings", "/alerts", "/assess"):
            assert client.post(path, json=FINDING, auth=("reader", READER)).status_code == 403
        assert not (tmp_path / "findings.csv").exists()

        claimed = FINDING | {"recorded_by": "someone else"}
        answer = client.post("/api/v1/findings", json=claimed, headers={"Authorization": f"Bearer {WRITER}"})
        assert answer.json()["recorded_by"] == "Åse"
        assert "Åse" in client.get("/findings", auth=("Åse", WRITER)).text


def test_writes_from_other_sites_are_refused(tmp_path):
    with serving(farm(tmp_path)) as client:
        form, own = FINDING | {"by": "me"}, str(client.base_url).rstrip("/")
        for headers in (
            {},
            {"Origin": "https://other.example"},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": own, "Sec-Fetch-Site": "same-site"},
            {"Sec-Fetch-Site": "cross-site"},
        ):
            assert client.post("/findings", data=form, headers=headers).status_code == 403
        other = {"Origin": "https://other.example"}
        assert client.post("/api/v1/findings", json=FINDING, headers=other).status_code == 403
        assert not (tmp_path / "findings.csv").exists()
        assert client.post("/findings", data=form, headers={"Origin": own}).status_code == 303


def test_hosts_and_sizes(tmp_path):
    with serving(farm(tmp_path)) as client:
        assert client.get("/", headers={"Host": "other.example"}).status_code == 400
        assert "frame-ancestors 'none'" in client.get("/").headers["content-security-policy"]
        assert client.get("/?" + "a" * 9000).status_code == 414
        assert client.post("/api/v1/findings", json=FINDING | {"note": "x" * 70_000}).status_code == 413
        chunks, as_json = (b" " * 10_000 for _ in range(7)), {"Content-Type": "application/json"}
        assert client.post("/api/v1/findings", content=chunks, headers=as_json).status_code == 413
        for path in ("/downloads/..%2Ffarm.yaml", "/static/..%2Fdocument.py", "/downloads/report.html"):
            assert client.get(path).status_code == 404


@pytest.mark.parametrize(
    ("header", "alone", "with_users"),
    [
        ("localhost:8000", True, True),
        ("[::1]:8000", True, True),
        ("192.0.2.7:8000", False, True),
        ("Monitor.example", False, True),
        ("localhost.other.example", False, False),
        ("localhost:80@other.example", False, False),
        ("", False, False),
    ],
)
def test_the_names_that_it_answers_to(header, alone, with_users):
    assert Access(WebSettings(), "127.0.0.1").answers_to(header) == alone
    assert (
        Access(WebSettings(users=USERS, hosts=["monitor.example"]), "0.0.0.0").answers_to(header)
        == with_users
    )


def test_a_port_in_use_is_explained(tmp_path):
    app = dashboard(farm(tmp_path), host="127.0.0.1")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(SettingsError, match="another --port"),
        listening(app, "127.0.0.1", taken.getsockname()[1]),
    ):
        pass


def test_https(tmp_path):
    app = dashboard(
        farm(tmp_path, tls_certificate="server.pem", tls_private_key="server-key.pem"), host="127.0.0.1"
    )
    with pytest.raises(SettingsError, match=r"server\.pem"), listening(app, "127.0.0.1", 0):
        pass
    Station(tmp_path).keys("server")
    with listening(app, "127.0.0.1", 0) as server:
        assert server.url.startswith("https://")
        trusted = ssl.create_default_context(cafile=tmp_path / "server.pem")
        assert httpx.get(server.url, verify=trusted).status_code == 200
