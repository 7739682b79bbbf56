"""The service in the test's own process, and a client of its API."""

import socket
import threading
from contextlib import contextmanager

import httpx
import uvicorn

from sarval_lab.console.access import Tokens
from sarval_lab.console.campaign_queue import CampaignQueue
from sarval_lab.console.server import build_app
from sarval_lab.console.service import Service
from tests.lab import HEADER, ROWS
from tests.support import wait_until


@contextmanager
def console(lab):
    data = lab.folder / "data"
    service, tokens = Service(lab.bench, CampaignQueue(data)), Tokens.of(data)
    server = uvicorn.Server(uvicorn.Config(build_app(service, tokens), log_level="error", timeout_graceful_shutdown=1))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        service.start()
        thread.start()
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        try:
            with httpx.Client(
                base_url=f"{address}/api", headers=bearer(tokens.operator), timeout=60, trust_env=False
            ) as client:
                client.tokens, client.port = tokens, listener.getsockname()[1]
                yield client
        finally:
            service.close()
            server.should_exit = True
            thread.join()


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def upload(client, rows=ROWS, name="list.csv"):
    return client.post("/campaigns/list", files={"file": (name, "\n".join([HEADER, *rows]))})


def start(client, rows=ROWS):
    path = f"/campaigns/{upload(client, rows).json()['id']}"
    client.post(f"{path}/queue").raise_for_status()
    return path


def state(client):
    return client.get("/state").json()


def finished(client, path):
    wait_until(lambda: client.get(path).json()["place"] == "not queued")
    return client.get(path).json()


@contextmanager
def stalled_browsers(client):
    """One asks and asks but never reads, and one never finishes its request."""
    request = f"GET /openapi.json HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {client.tokens.operator}\r\n\r\n"
    with socket.socket() as unread, socket.socket() as unfinished:
        unread.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        for browser, text in ((unread, request * 400), (unfinished, request[:40])):
            browser.connect(("127.0.0.1", client.port))
            browser.sendall(text.encode())
        yield
