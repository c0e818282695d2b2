"""Runs the `python` blocks of a Markdown page as notebook cells. Needs only the package's own dependencies."""

import re
import sys
from pathlib import Path

from IPython.core.interactiveshell import InteractiveShell

if __name__ == "__main__":
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", Path(sys.argv[1]).read_text())
    shell = InteractiveShell.instance()
    for block in blocks:
        if not shell.run_cell(block, store_history=False).success:
            sys.exit(f"this block failed:\n{block}")
    sys.exit(0 if blocks else "the page has no examples")
