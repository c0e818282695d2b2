"""The passes, in order."""

from ..tree import Kernel
from .bounds import remove_needless_checks
from .branches import remove_short_branches
from .flatten import flatten_loops
from .hoist import hoist_per_object_work
from .tidy import tidy
from .upkeep import add_upkeep


def run_passes(kernel: Kernel, optimise: bool) -> None:
    if optimise:
        remove_needless_checks(kernel.body)
    tidy(kernel.body)
    if optimise:
        remove_short_branches(kernel)
        hoist_per_object_work(kernel)
        tidy(kernel.body)
        flatten_loops(kernel)
        tidy(kernel.body)
    add_upkeep(kernel)
