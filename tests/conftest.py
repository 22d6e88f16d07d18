import gc
import os
import signal
import socket
import sys

import pytest

os.environ.setdefault("LARIAT_COMPILE", "always")  # or small tests would never run compiled code
gc.set_threshold(100_000)  # at the default, a twentieth of the time goes to walking numba's objects


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """No test reaches past this machine, or sees the user's cache."""
    resolve = socket.getaddrinfo

    def loopback_only(host, *args, **options):
        if host != "127.0.0.1":
            raise OSError("tests use no network")
        return resolve(host, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("LARIAT_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture(autouse=True)
def hears_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and Python leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    """The command line, in an empty folder: run(line, *arguments) returns what it printed."""
    from experiments.cli import main

    def call(line="", *arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["run.py", *line.split(), *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = "".join(capsys.readouterr())
        assert code in (stop.value.code, None), printed
        return printed

    monkeypatch.chdir(tmp_path)
    return call


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of how runs are kept: the figure's files, without the second that drawing takes."""

    def save(study, tables, swept, stem):
        for suffix in ".png", ".pdf":
            stem.with_suffix(suffix).write_text(repr(tables), "utf-8")

    monkeypatch.setattr("experiments.runs.render.save_figure", save)
