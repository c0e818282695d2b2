"""A real XRootD server for a folder, on the loopback interface."""

import os
import re
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from tests import needs


@contextmanager
def xrootd():
    """`folder` is served as /data, and `calls()` lists the requests since it was last called."""
    # Not under pytest's folder, which the server's user may not enter.
    with tempfile.TemporaryDirectory() as scratch, socket.create_server(("127.0.0.1", 0)) as listener:
        top, port = Path(scratch), listener.getsockname()[1]
        (top / "data").mkdir()
        top.chmod(0o777)
        paths = f"all.export /data\noss.localroot {top}\nall.adminpath {top}\nall.pidpath {top}\n"
        (top / "settings").write_text(f"{paths}xrd.port {port}\nxrootd.trace request login\nxrd.allow host localhost\n")
        # It cannot be told an address, but takes a listening socket as systemd would hand it over.
        handed = f'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&{listener.fileno()}'
        program = needs.program("xrootd", "xrootd-server", path=os.defpath)
        command = ["bash", "-c", handed, "-", program, "-I", "v4", "-c", top / "settings"]
        user = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
        with (top / "log").open("w") as log, (top / "log").open() as lines:
            process = subprocess.Popen(command, stdout=log, stderr=log, pass_fds=[listener.fileno()], cwd=top, **user)
            try:
                deadline = time.monotonic() + 60
                while not re.search(r"xrootd anon@.* initialization completed", said := (top / "log").read_text()):
                    assert process.poll() is None, said
                    assert time.monotonic() < deadline, said
                    time.sleep(0.05)
                yield SimpleNamespace(
                    url=f"root://127.0.0.1:{port}//data",
                    folder=top / "data",
                    port=port,
                    calls=lambda: re.findall(r"req=(\w+)", lines.read()),
                )
            finally:
                process.kill()
                process.wait()
