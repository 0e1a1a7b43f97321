"""Somebody's end of the webhooks, on loopback."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

SECRET = "0123456789abcdef"


@contextmanager
def receiving():
    """Answers with `status(message)`, and keeps each request as (status, message, headers, body)."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            with suppress(OSError, ValueError):  # The sender may have been killed.
                status = server.status(message := json.loads(body))
                server.requests.append((status, message, self.headers, body))
                self.send_response(status)
                for header in server.answer_headers.items():
                    self.send_header(*header)
                self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.answer_headers = [], lambda _: 204, {}
        server.hook = {"webhook_urls": f"http://127.0.0.1:{server.server_port}/hook", "webhook_secret": SECRET}
        server.taken = lambda: [message["id"] for status, message, *_ in server.requests if status == 204]
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()
