"""An HTTP server on the loopback interface that serves a folder, and misbehaves on request."""

import functools
import re
import ssl
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

from tests import needs


@functools.lru_cache(maxsize=2)
def contents(path, changed):
    return path.read_bytes()


def part(data, first, last):
    return f"\r\n--cut\r\nContent-Range: bytes {first}-{last}/{len(data)}\r\n\r\n".encode() + data[first : last + 1]


class Server(ThreadingHTTPServer):
    request_queue_size = 256
    block_on_close = False

    def handle_error(self, *_):
        """Clients hang up on purpose."""


def certified(folder):
    """A server's TLS context, and one file with the trusted certificate and its key, as a grid proxy has them."""
    needs.program("openssl", "openssl")
    key, certificate, both = (folder / name for name in ("key.pem", "certificate.pem", "both.pem"))
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext"
    names = "subjectAltName=IP:127.0.0.1,DNS:localhost"
    subprocess.run([*command.split(), names, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    both.write_text(certificate.read_text() + key.read_text())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(both)
    context.load_verify_locations(certificate)
    return context, both


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        super().setup()
        self.server.connections += 1

    def do_HEAD(self):
        self.do_GET()

    def do_GET(self):
        server = self.server
        with server.lock:
            server.requests.append((self.path, self.headers))
            fault = server.faults.pop(0) if server.faults else server.always
        path = server.folder / unquote(urlsplit(self.path).path).lstrip("/")
        self.close_connection = fault is not None
        time.sleep(server.delay)
        with suppress(ConnectionError):
            if answer := server.rule(self):
                self.send_headers(answer[0], {"Content-Length": 0} | answer[1])
            elif isinstance(fault, int) or not path.is_file():
                self.send_error(fault if isinstance(fault, int) else 404, f"No {self.path}")
            elif fault == "stall":
                server.stopping.wait(30)
            elif fault != "hang up":
                self.send_file(path, fault or "")

    def send_file(self, path, fault):
        data = body = contents(path, path.stat().st_ctime_ns)
        headers = (
            {"ETag": f'"{hash((data, path.parent))}"'}
            if self.server.validators is None
            else dict(self.server.validators)
        )
        if "," in (asked := self.headers["Range"] or ""):
            if self.server.takes_several:
                headers["Content-Type"] = "multipart/byteranges; boundary=cut"
                parts = (part(data, *map(int, one.split("-"))) for one in asked[6:].split(","))
                body = b"".join(parts) + b"\r\n--cut--\r\n"
        elif asked and "ignore range" not in fault:
            start, last = map(int, re.findall(r"\d+", asked))
            if start >= len(data):
                self.send_error(416)
                return
            start += fault == "other range"
            body = data[start : min(last + 1, start + 5000) if fault == "short range" else last + 1]
            headers["Content-Range"] = f"bytes {start}-{start + len(body) - 1}/{len(data)}"
        if "no length" not in fault:
            headers["Content-Length"] = len(body)
        self.send_headers(206 if headers.keys() & {"Content-Range", "Content-Type"} else 200, headers)
        if self.command == "HEAD":
            return
        if fault == "trickle":
            for byte in body:
                self.wfile.write(bytes([byte]))
                if self.server.stopping.wait(0.02):
                    break
        else:
            self.wfile.write(body[: len(body) // 2] if "drop" in fault else body)

    def send_headers(self, status, headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def serving(folder, tls=None):
    """The next requests meet the server's `faults` in turn, and later ones the fault `always`.

    `validators` are headers to send in place of the ETag.
    """
    with Server(("127.0.0.1", 0), Handler) as server:
        server.folder, server.faults, server.always, server.requests = folder, [], None, []
        server.lock, server.stopping = threading.Lock(), threading.Event()
        server.validators = None
        server.connections, server.delay, server.takes_several = 0, 0, True
        server.rule = lambda request: None  # may give a status and headers in place of the file
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()
            thread.join()
