"""An HTTP server on loopback that takes notifications."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def endpoint():
    """Gives an Apprise URL, and the list that each message's body goes into. The path /dead never answers."""
    bodies, release = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.path == "/dead":
                release.wait()
            else:
                bodies.append(body)
            self.send_response(200)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"json://user:secret@127.0.0.1:{server.server_port}", bodies
        finally:
            release.set()
            server.shutdown()
