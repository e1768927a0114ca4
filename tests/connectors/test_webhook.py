import base64
import hmac

import pytest
from receiver import receiving

from mudline.config.webhook import Webhook
from mudline.connectors.webhook import DeliveryError, post_signed, signature


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("HOOK_SECRET", "plain words")
    with receiving() as running:
        yield running


def test_the_example_of_the_standard_webhooks_libraries():
    secret, body = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw", b'{"test": 2432232314}'
    signed = signature(secret, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, body)
    assert signed == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


def test_the_receiver_can_verify_what_was_sent(server):
    post_signed(Webhook(url=server.url, secret_env="HOOK_SECRET"), "msg_1", {"name": "Süd"})
    ((headers, body),) = server.posts
    digest = hmac.digest(b"plain words", f"msg_1.{headers['webhook-timestamp']}.".encode() + body, "sha256")
    assert headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()


@pytest.mark.parametrize(
    ("status", "message"), [(307, "redirect"), (500, "status 500"), (None, "did not answer")]
)
def test_a_failure_names_its_cause_but_not_the_path(server, status, message):
    server.status = status
    hook = Webhook(url=server.url, secret_env="HOOK_SECRET", timeout_s=30 if status else 0.3)
    with pytest.raises(DeliveryError, match=message) as raised:
        post_signed(hook, "msg_1", {})
    assert len(server.posts) <= 1 and "hidden-token" not in str(raised.value)


def test_nothing_is_sent_unsigned(server, monkeypatch):
    monkeypatch.delenv("HOOK_SECRET")
    with pytest.raises(DeliveryError, match="HOOK_SECRET is not set"):
        post_signed(Webhook(url=server.url, secret_env="HOOK_SECRET"), "msg_1", {})
    assert not server.posts
