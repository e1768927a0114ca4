import os
import threading
import time
from contextlib import closing

import asyncssh
import pytest
from live import Counter, hurried, make_farm, status, until

from mudline.config.acquisition import ServerSettings, Sftp
from mudline.connectors.raw import raw_files
from mudline.flows.acquisition import Acquisition
from mudline.flows.simulated_daus import SimulatedDaus
from mudline.hardware.driver import LINK_UP, Context, FileVersion, Upload
from mudline.hardware.drivers.inbox import InboxDriver
from mudline.hardware.drivers.sftp import SftpDriver


@pytest.fixture(params=["inbox", "sftp"])
def source(request, tmp_path):
    """The folder that a DAU writes to, and a farm that takes files from it."""
    with SimulatedDaus(tmp_path, request.param, {"A": Counter(0, 1)}) as daus:
        folder = "inbox/A" if request.param == "inbox" else "simulated/sftp/A/disk"
        yield tmp_path / folder, make_farm(A=hurried(daus.settings["A"]))


def contents(farm_dir):
    return sorted(path.read_text() for path in raw_files(farm_dir, "A"))


def test_finished_files_are_copied_once_and_left_as_they_are(tmp_path, source):
    folder, farm = source
    (folder / "März").mkdir()
    for name in ("März/a b.csv", "b.csv.part", ".hidden"):
        (folder / name).write_text(name)
    (folder / "empty.csv").touch()
    (tmp_path / "private").write_text("private")
    (folder / "link.csv").symlink_to(tmp_path / "private")
    before = {path: path.lstat().st_mtime_ns for path in folder.rglob("*")}
    with Acquisition(tmp_path, farm):
        until(lambda: status(tmp_path, farm).files)
    assert {path: path.lstat().st_mtime_ns for path in folder.rglob("*")} == before
    (first,) = raw_files(tmp_path, "A")
    assert first.parts[-2:] == ("März", "a b.csv")
    first.unlink()  # as retention does
    (folder / "b.csv.part").rename(folder / "b.csv")
    with Acquisition(tmp_path, farm):
        until(lambda: status(tmp_path, farm).files == 2)
    assert contents(tmp_path) == ["b.csv.part"]


def test_a_grown_file_replaces_its_copy_and_a_rewritten_one_does_not(tmp_path, source):
    folder, farm = source
    with Acquisition(tmp_path, farm):
        for count, text in enumerate(["1\n", "1\n2\n", "3\n"], 1):
            (folder / "latest.csv").write_text(text)
            until(lambda count=count: status(tmp_path, farm).files == count)
    assert contents(tmp_path) == ["1\n2\n", "3\n"]


def test_a_name_that_cannot_be_kept_is_reported_and_holds_up_no_other(tmp_path, source):
    folder, farm = source
    for name in (os.fsdecode(b"M\xe4rz.csv"), "..\\a.csv", "a\\..\\b.csv", "z.csv"):
        (folder / name).write_text("1")
    with Acquisition(tmp_path, farm):
        until(lambda: status(tmp_path, farm).files)
    assert status(tmp_path, farm).dropped == {"bad_name": 2}


def inbox(tmp_path, **server):
    (tmp_path / "in").mkdir()
    return InboxDriver(
        tmp_path / "in", Context(tmp_path, tmp_path / "scratch", "id", ServerSettings(**server))
    )


def test_a_file_that_is_still_being_written_is_waited_out(tmp_path):
    chunks, path = inbox(tmp_path, inbox_settle_s=0.15).recordings(threading.Event()), tmp_path / "in/a.csv"
    for length in range(1, 8):
        path.write_text("x" * length)
        os.utime(path, (0, 0))  # an upload that keeps the DAU's own time looks old
        assert next(chunks) is LINK_UP
    finished = time.monotonic()
    assert next(c for c in chunks if isinstance(c, Upload)).copy.read_text() == "x" * 7
    assert time.monotonic() - finished > 0.1


def test_a_file_that_changed_since_it_was_listed_is_not_taken(tmp_path):
    driver = inbox(tmp_path)
    (tmp_path / "in/a.csv").write_text("longer")
    stale = FileVersion("a.csv", 3, (tmp_path / "in/a.csv").stat().st_mtime_ns)
    assert not driver.fetch(stale, tmp_path / "copy", threading.Event())


def test_an_oversized_file_is_reported_once(tmp_path):
    chunks = inbox(tmp_path, inbox_settle_s=0, max_file_mb=1e-6).recordings(threading.Event())
    (tmp_path / "in/a.csv").write_text("12")
    assert [note.code for _ in range(5) for note in next(chunks).notes] == ["oversized"]


def test_sftp_checks_the_host_key_and_logs_in_with_a_password(tmp_path, monkeypatch):
    monkeypatch.setenv("RIGHT", "sesame")
    monkeypatch.setenv("WRONG", "barley")
    with SimulatedDaus(tmp_path, "sftp", {"A": Counter(0, 1)}, password_env="RIGHT") as daus:
        keys = daus.settings["A"]["daus"][0]["sftp"]

        def connect(**changes):
            driver = SftpDriver(Sftp(**keys | changes), Context(tmp_path, tmp_path / "scratch", "id"))
            with closing(driver.recordings(threading.Event())) as chunks:
                return next(chunks)

        (tmp_path / "known_hosts").write_text(f"[127.0.0.1]:{keys['port']} {keys['host_key']}\n")
        assert connect() is connect(host_key=None, known_hosts="known_hosts") is LINK_UP
        (tmp_path / "known_hosts").write_text("")
        others = [asyncssh.generate_private_key(kind) for kind in ("ssh-rsa", "ssh-ed25519")]
        for changes, cause in [
            *(({"host_key": key.export_public_key().decode()}, "host key is not") for key in others),
            ({"host_key": None, "known_hosts": "known_hosts"}, "host key is not"),
            ({"password_env": "WRONG"}, "login was refused"),
            ({"folder": "absent"}, "Check `folder`"),
        ]:
            with pytest.raises(ConnectionError, match=cause):
                connect(**changes)
