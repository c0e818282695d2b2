"""An HTTP server on the loopback interface that serves a folder, and misbehaves on request."""

import re
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        with server.lock:
            server.requests.append((self.path, self.headers))
            fault = server.faults.pop(0) if server.faults else server.always
        path = server.folder / unquote(urlsplit(self.path).path).lstrip("/")
        with suppress(ConnectionError):
            if isinstance(fault, int) or not path.is_file():
                self.send_error(fault if isinstance(fault, int) else 404, f"No {self.path}")
            elif fault == "stall":
                server.stopping.wait(30)
            elif fault != "hang up":
                self.send_file(path, fault or "")

    def send_file(self, path, fault):
        data = body = path.read_bytes()
        headers = {"ETag": f'"{hash(data)}"'} if self.server.validators is None else dict(self.server.validators)
        if (asked := self.headers["Range"]) and "ignore range" not in fault:
            start, last = map(int, re.findall(r"\d+", asked))
            if start >= len(data):
                self.send_error(416)
                return
            start += fault == "other range"
            body = data[start : min(last + 1, start + 5000) if fault == "short range" else last + 1]
            headers["Content-Range"] = f"bytes {start}-{start + len(body) - 1}/{len(data)}"
        if "no length" not in fault:
            headers["Content-Length"] = len(body)
        self.send_response(206 if "Content-Range" in headers else 200)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if fault == "trickle":
            for byte in body:
                self.wfile.write(bytes([byte]))
                if self.server.stopping.wait(0.02):
                    break
        else:
            self.wfile.write(body[: len(body) // 2] if "drop" in fault else body)

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(folder):
    """The next requests meet the server's `faults` in turn, and later ones the fault `always`.

    `validators` are headers to send in place of the ETag.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.faults, server.always, server.requests = folder, [], None, []
        server.lock, server.stopping = threading.Lock(), threading.Event()
        server.validators = None
        server.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()
            thread.join()
