"""Runs a tiny loop over a list in blocks of a fixed width, with the turns past the list's end switched off.

Lists of particles are short and their lengths random, so the branch that ends such a loop is guessed wrong in most
events. That costs more than a few idle turns do.
"""

from typing import Any

from ..ir.tree import ZERO, Block, Body, Const, Copy, Exit, If, Label, Let, Loop, Var, bodies
from .branches import counted_items, is_harmless

WIDTH = 4
MOST_OPERATIONS = 8


def strip_mine_short_loops(body: Body, depth: int = 0) -> None:
    rewritten: Body = []
    for statement in body:
        for inner in bodies(statement):
            strip_mine_short_loops(inner, depth + isinstance(statement, Loop))
        # Deeper loops repeat over the same list, so the processor learns their length.
        suits = depth == 1 and isinstance(statement, Loop) and _is_tiny_reduction(statement)
        rewritten += _in_blocks(statement) if suits else [statement]
    body[:] = rewritten


def _is_tiny_reduction(loop: Loop) -> bool:
    """It reads its own item alone and only changes what it carries, so item 0 will do for a turn that is off."""
    own = counted_items(loop)
    if not own or not loop.body or not isinstance(last := loop.body[-1], Copy):
        return False
    lets = loop.body[:-1]
    harmless = all(isinstance(let, Let) and let.target is not None and is_harmless(let, own) for let in lets)
    return harmless and len(lets) + len(last.pairs) <= MOST_OPERATIONS


def _in_blocks(loop: Any) -> Body:
    *lets, carried = loop.body
    start, following, offset, at = Var("int", "block"), Var("int"), Var("int", "turn"), Var("int", "position")
    live, ended, done = Var("bool", "live"), Var("bool"), Label()
    turn: Body = [
        Let(at, "+", (start, offset)),
        Let(live, "<", (at, loop.stop)),
        Let(loop.counter, "select", (live, at, ZERO)),
    ]
    kept = [(target, Var(target.kind), source) for target, source in carried.pairs]
    turn += [*lets, *(Let(chosen, "select", (live, source, target)) for target, chosen, source in kept)]
    turn.append(Copy([(target, chosen) for target, chosen, _ in kept]))
    block: Body = [
        Loop(turn, offset, ZERO, Const(WIDTH)),
        Let(following, "+", (start, Const(WIDTH))),
        Let(ended, ">=", (following, loop.stop)),
        If(ended, [Exit(done)], []),
        Copy([(start, following)]),
    ]
    return [Copy([(start, loop.start)]), Block(done, [Loop(block, bounded=True)])]
