"""A real kernel, driven as a notebook front end drives it."""

import ast
import base64
import queue
import re
import time
from dataclasses import dataclass, field

from jupyter_client import KernelManager

PATIENCE = 120


@dataclass
class Cell:
    """What a front end would show for one execution, kept up to date."""

    request: str
    status: str = ""
    stream: str = ""
    errors: list = field(default_factory=list)
    outputs: list = field(default_factory=list)
    history: list = field(default_factory=list)
    """Every output, also those since replaced."""
    models: list = field(default_factory=list)

    def data(self, kind):
        return [output[kind] for output in self.outputs if kind in output]

    @property
    def picture(self):
        (png,) = self.data("image/png")
        return base64.b64decode(png)

    @property
    def text(self):
        return "\n".join([self.stream, *self.data("text/plain")])

    @property
    def traceback(self):
        (error,) = self.errors
        return re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error["traceback"]))


class Kernel:
    def __init__(self, **options):
        self.manager = KernelManager()
        self.manager.start_kernel(**options)
        self.client = self.manager.client()
        self.client.start_channels()
        self.client.wait_for_ready(PATIENCE)
        self.widgets = {}
        self.answers = []
        self._cells = {}
        self._displays = {}
        self._idle = set()
        self._with_widgets = None

    def close(self):
        self.client.stop_channels()
        self.manager.shutdown_kernel(now=True)

    def submit(self, code, cell_id=None, allow_stdin=False):
        content = {"code": code, "silent": False, "allow_stdin": allow_stdin, "stop_on_error": True}
        message = self.client.session.msg("execute_request", content, metadata={"cellId": cell_id} if cell_id else {})
        self.client.shell_channel.send(message)
        cell = self._cells[message["header"]["msg_id"]] = Cell(message["header"]["msg_id"])
        return cell

    def finish(self, cell):
        self.until(lambda: cell.request in self._idle)
        cell.status = self._reply(cell.request)["status"]
        return cell

    def attempt(self, code, **options):
        return self.finish(self.submit(code, **options))

    def run(self, code, **options):
        cell = self.attempt(code, **options)
        assert cell.status == "ok", cell.traceback if cell.errors else cell.stream
        return cell

    def value(self, expression):
        """The value of an expression whose repr is a literal."""
        return ast.literal_eval(self.run(f"print(repr(({expression})))").stream)

    def complete(self, code):
        """The matches at the `|` in the code."""
        return self._reply(self.client.complete(code.replace("|", ""), code.index("|")))["matches"]

    def control(self, cell, description, kind=""):
        """The model id of the cell's first widget with this description."""
        states = ((model, self.widgets[model]) for model in cell.models)
        return next(
            model for model, state in states if state.get("description") == description and kind in state["_model_name"]
        )

    def set(self, model, **state):
        self.widgets[model].update(state)
        self._send(model, {"method": "update", "state": state, "buffer_paths": []})

    def click(self, model):
        self._send(model, {"method": "custom", "content": {"event": "click"}})

    def gesture(self, cell, kind, name=None, *spans):
        """What the picture's front end sends; a span is the first and last bin of an axis."""
        model = next(model for model in cell.models if "panels" in self.widgets[model])
        spans = [{"axis": axis, "first": first, "last": last} for axis, (first, last) in enumerate(spans)]
        self._send(model, {"method": "custom", "content": {"kind": kind, "names": [name], "spans": spans}})

    def notes(self, cell):
        """The text of the cell's HTML widgets."""
        states = [self.widgets[model] for model in cell.models]
        return "".join(state["value"] for state in states if state["_model_name"] == "HTMLModel")

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "the kernel never got there"
            try:
                self._receive(self.client.get_iopub_msg(timeout=1))
            except queue.Empty:
                assert self.manager.is_alive(), "the kernel died"

    def settle(self):
        """Wait until the widgets have done all that they were asked to."""
        self.run("for _ in __import__('threading').enumerate(): _.name == 'oamap-widget' and _.join()")

    def _send(self, model, data):
        self.client.shell_channel.send(self.client.session.msg("comm_msg", {"comm_id": model, "data": data}))

    def _reply(self, request):
        while (reply := self.client.get_shell_msg(timeout=PATIENCE))["parent_header"]["msg_id"] != request:
            pass
        return reply["content"]

    def _receive(self, message):
        content, request = message["content"], message["parent_header"].get("msg_id")
        cell = self._cells.get(request, Cell(""))
        display = content.get("transient", {}).get("display_id")
        match message["msg_type"]:
            case "status" if content["execution_state"] == "idle":
                self._idle.add(request)
            case "stream":
                cell.stream += content["text"]
            case "error":
                cell.errors.append(content)
            case "display_data" | "execute_result":
                self._displays[display] = cell, len(cell.outputs)
                cell.outputs.append(content["data"])
                cell.history.append(content["data"])
            case "update_display_data":
                owner, position = self._displays[display]
                owner.outputs[position] = content["data"]
                owner.history.append(content["data"])
            case "comm_open":
                self.widgets[content["comm_id"]] = content["data"]["state"]
                # One that a control opens belongs with the cell that opened widgets last.
                self._with_widgets = self._cells.get(request, self._with_widgets)
                self._with_widgets.models.append(content["comm_id"])
            case "comm_msg" if content["data"]["method"] == "update":
                self.widgets.get(content["comm_id"], {}).update(content["data"]["state"])
            case "comm_msg" if content["data"]["method"] == "custom":
                self.answers.append(content["data"]["content"])
            case "comm_close":
                self.widgets.pop(content["comm_id"], None)
