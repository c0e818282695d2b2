"""The memory that kernels are given."""

import subprocess
import sys

FORKING = """
import os
from oamap_magic.compiler.invocation import Scratch

heaps = [Scratch().heap() for _ in range(16)]
if not os.fork():
    os._exit(0)
"""


def test_a_process_can_fork_after_many_threads_had_local_lists():
    done = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
