"""IPython in a terminal, and the extension's coming and going."""

import subprocess
import sys


def ipython(tmp_path, *cells):
    script = "".join(f"get_ipython().run_cell({cell!r}).raise_error()\n" for cell in cells)
    command = [sys.executable, "-X", "utf8", "-m", "IPython", "--no-banner", "--colors=nocolor", "-c", script]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


def test_a_text_histogram(tmp_path):
    output = ipython(
        tmp_path,
        "%load_ext oamap_magic\n%reload_ext oamap_magic\nimport oamap_magic as oam",
        "%%oamap oam.from_objects([0.5, 1.5, 1.5, 7.0]) --bins 2 --range 0 2 --python\ndef size(x):\n    return x",
    )
    assert f"size\n[0, 1) 1 │{'█' * 24}\n[1, 2) 2 │{'█' * 48}\nentries 4   underflow 0   overflow 1   NaN 0\n" in output


def test_unloading_and_leaving_while_llvm_warms_up(tmp_path):
    state = (
        "ip = get_ipython()\nprint(ip.find_cell_magic('oamap') is not None, len(ip.Completer.custom_matchers), "
        "bool(ip.custom_exceptions))"
    )
    at_exit = "import atexit, sys\natexit.register(lambda: print('llvmlite' in sys.modules));"
    output = ipython(tmp_path, at_exit, "%load_ext oamap_magic", state, "%unload_ext oamap_magic", state)
    assert output.splitlines()[-3:] == ["True 1 True", "False 0 False", "True"]
