"""The benchmark's files and ROOT's own environment, each made when it is first needed."""

import json
import subprocess
import sys
from functools import cached_property
from pathlib import Path

HERE = Path(__file__).resolve().parent
WORK = HERE / "work"
COPIES = {
    "none": ["--compression", "none"],
    "zlib": ["--compression", "zlib"],
    "rntuple": ["--compression", "zstd", "--rntuple"],
    "zlib-2000": ["--compression", "zlib", "--cluster", 2000],
    "zstd-2000": ["--compression", "zstd", "--cluster", 2000],
    "lzma-7000": ["--compression", "lzma", "--cluster", 7000],
}


def say(message):
    """Progress goes to stderr, which leaves stdout to the tables."""
    print(message, file=sys.stderr, flush=True)


def call(*command, **options):
    """What a command prints."""
    done = subprocess.run([str(word) for word in command], stdout=subprocess.PIPE, text=True, check=False, **options)
    if done.returncode:
        raise SystemExit(f"This failed: {' '.join(done.args)}")
    return done.stdout


class Workspace:
    def __init__(self, folder, events, root_python):
        self.folder = (folder or WORK / f"{events}-events").resolve()
        self.events = events
        self.given_python = root_python
        self._roots = {}

    @cached_property
    def root_python(self):
        if self.given_python:
            return self.given_python
        python, installed = WORK / "root" / "bin" / "python", WORK / "root" / "installed"
        if not installed.exists():
            say(f"Installing ROOT in {installed.parent}")
            call(sys.executable, "-m", "venv", installed.parent)
            call(python, "-m", "pip", "install", "--quiet", "--pre", "root")
            installed.touch()
        return python

    def file(self, kind):
        """One of COPIES, all written by ROOT, or "src", which they are copied from."""
        path = self.folder / f"{kind}.root"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f"partial-{path.name}")
            if kind == "src":
                command = sys.executable, HERE / "make_events.py", partial, "--events", self.events
            else:
                command = self.root_python, HERE / "root_copy.py", self.file("src"), partial, *COPIES[kind]
            say(f"Writing {path}")
            call(*command)
            partial.replace(path)
        return str(path)

    def rdataframe(self, query, path, threads):
        """Seconds and bins, from a process that waits between calls and ends with this one."""
        if threads not in self._roots:
            command = self.root_python, HERE / "rdataframe.py", "--threads", str(threads), "--keep", self.folder
            self._roots[threads] = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        root = self._roots[threads]
        print(query, path, file=root.stdin, flush=True)
        if answer := root.stdout.readline():
            return json.loads(answer)
        raise SystemExit(f"RDataFrame failed on {query} over {path}")
