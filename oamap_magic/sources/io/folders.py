"""Where the package keeps files of its own."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """The user's cache for the sample and for kernels. It may not exist yet, and may be read-only."""
    if chosen := os.environ.get("OAMAP_CACHE_DIR"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "oamap_magic"
