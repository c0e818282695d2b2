"""A server of JupyterLab and Notebook on loopback, and a Chromium to look at it."""

import contextlib
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

QUIET_BROWSER = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
QUIET_SERVER = [
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--ServerApp.port=0",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--LabApp.expose_app_in_browser=True",
    "--JupyterNotebookApp.expose_app_in_browser=True",
    "--ServerApp.jpserver_extensions=jupyter_lsp=False",
]


def chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextlib.contextmanager
def server(folder: Path):
    """Serves the folder, and gives a function from a notebook's name to its address in "lab/tree" or "notebooks"."""
    home, token = folder / ".jupyter", secrets.token_hex()
    settings = home / "lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false", "checkForUpdates": false}')
    private = {"JUPYTER_CONFIG_DIR": str(home), "JUPYTER_RUNTIME_DIR": str(home), "JUPYTER_TOKEN": token}
    with (home / "log").open("w") as log:
        command = [sys.executable, "-m", "jupyterlab", *QUIET_SERVER]
        process = subprocess.Popen(command, cwd=folder, env=os.environ | private, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in (home / "log").read_text():
            assert process.poll() is None, (home / "log").read_text()
            assert time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        port = json.loads((home / f"jpserver-{process.pid}.json").read_text())["port"]
        yield lambda name, app="lab/tree": f"http://127.0.0.1:{port}/{app}/{name}?token={token}"
    finally:
        process.terminate()
        process.wait(60)


@contextlib.contextmanager
def browser(**options):
    with sync_playwright() as playwright:
        program = playwright.chromium.launch(executable_path=chromium(), args=QUIET_BROWSER)
        page = program.new_page(**{"viewport": {"width": 1280, "height": 1400}, **options})
        page.set_default_timeout(90_000)
        yield page
        program.close()


def command(page, name, **arguments):
    """Start one of JupyterLab's commands, as its menus do."""
    page.evaluate("([name, args]) => { window.jupyterapp.commands.execute(name, args) }", [name, arguments])


def open_notebook(page, address):
    page.goto(address)
    page.wait_for_function(
        "() => window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
    )
    return page.locator(".jp-Notebook .jp-CodeCell")
