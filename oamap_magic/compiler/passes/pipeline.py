"""The passes, in order."""

from ..tree import Kernel
from .blocks import run_short_loops_in_blocks
from .bounds import remove_needless_checks
from .branches import remove_short_branches
from .flatten import flatten_loops
from .hoist import hoist_per_object_work
from .tidy import tidy
from .upkeep import add_upkeep


def run_passes(kernel: Kernel, optimise: bool) -> None:
    for body in kernel.bodies:
        if optimise:
            remove_needless_checks(body)
        tidy(body)
        if optimise:
            remove_short_branches(body)
    if optimise:
        hoist_per_object_work(kernel)
        for body in kernel.bodies:
            tidy(body)
            flatten_loops(body, kernel)
            tidy(body)
        run_short_loops_in_blocks(kernel.body)
    add_upkeep(kernel)
