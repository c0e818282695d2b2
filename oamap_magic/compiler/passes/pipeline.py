"""The passes, in order."""

from ..ir.copying import copied
from ..ir.tree import Kernel
from .bounds import remove_needless_checks
from .branches import remove_short_branches
from .dead_code import eliminate_dead_code
from .flatten import flatten_loops
from .hoist import hoist_per_object_work
from .instrumentation import instrument
from .literals import pass_literals_as_arguments
from .on_demand import derive_on_demand
from .strip_mining import strip_mine_short_loops


def run_passes(kernel: Kernel, optimise: bool) -> Kernel | None:
    """Returns a copy from before any work was moved ahead of its cut, to make preselections from."""
    for body in kernel.bodies:
        if optimise:
            remove_needless_checks(body)
        eliminate_dead_code(body)
    if not optimise:
        instrument(kernel)
        return None
    plain = copied(kernel)
    move_work(kernel)
    return plain


def move_work(kernel: Kernel) -> Kernel:
    for body in kernel.bodies:
        remove_short_branches(body)
    hoist_per_object_work(kernel)
    for body in kernel.bodies:
        eliminate_dead_code(body)
        flatten_loops(body, kernel)
        eliminate_dead_code(body)
    strip_mine_short_loops(kernel.body)
    instrument(kernel)
    derive_on_demand(kernel)
    pass_literals_as_arguments(kernel)
    return kernel
