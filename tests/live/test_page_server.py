"""The page's server, without a browser."""

import json
import socket
import sys
import tracemalloc
import webbrowser
from contextlib import closing
from http.client import HTTPConnection
from queue import SimpleQueue
from urllib.parse import urlsplit

import pytest

from skcsp._live.page_server import PageServer

pytest.importorskip("aiohttp")


@pytest.fixture
def server():
    said = SimpleQueue()
    with closing(PageServer(0, lambda *message: said.put(message))) as server:
        server.port, server.said = urlsplit(server.address).port, said
        yield server


def get(server, path, **headers):
    with closing(HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()


@pytest.mark.parametrize("path", ["/", "/state"])
def test_only_this_computers_own_names_are_answered(server, path):
    server.show({"view": "secret"})
    for host in "127.0.0.1", f"localhost:{server.port}":
        status, headers, _ = get(server, path, Host=host)
        assert status == 200
        assert "default-src 'none'" in headers["Content-Security-Policy"]
        assert "Access-Control-Allow-Origin" not in headers
    for host in f"example.org:{server.port}", "localhost.example.org", "":
        status, _, text = get(server, path, Host=host)
        assert (status, "secret" in text) == (403, False)


def test_it_listens_on_loopback_alone_and_serves_no_other_file(server):
    assert server._runner.addresses == [("127.0.0.1", server.port)]
    assert get(server, "/../page_server.py")[0] == 404


def test_nothing_piles_up_for_a_page_that_does_not_read(server):
    with socket.create_connection(("127.0.0.1", server.port)) as stuck:
        stuck.sendall(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n")
        tracemalloc.start()
        for number in range(500):
            server.show({"number": number, "load": str(number).ljust(1_000_000)})
        newest = json.loads(get(server, "/state")[2])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert newest["number"] == 499
    assert peak < 30e6


def test_a_program_that_shows_nothing_new_counts_as_lost(server, monkeypatch):
    monkeypatch.setattr("skcsp._live.page_server._SILENCE", 0.1)
    server.show({"view": "cue"})
    version = json.loads(get(server, "/state")[2])["version"]
    assert json.loads(get(server, f"/state?after={version}")[2])["view"] == "lost"


def test_a_port_in_use_is_refused_and_a_closed_one_is_free(server):
    with pytest.raises(OSError, match=f"Port {server.port} is in use. Give --web"):
        PageServer(server.port, print)
    with closing(PageServer(0, print)) as other:
        other.port = urlsplit(other.address).port
        get(other, "/")
    PageServer(other.port, print).close()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with pytest.raises(ImportError, match=r"skcsp\[web\]"):
        PageServer(0, print)


def test_without_a_browser_the_address_is_told(server, monkeypatch):
    tried = []
    monkeypatch.setenv("BROWSER", "none")
    monkeypatch.setattr(webbrowser, "open", tried.append)
    server.open_browser()
    _, (level, message) = (server.said.get(timeout=60) for _ in range(2))
    assert (level, tried) == ("warning", [server.address])
    assert f"Open {server.address}" in message
