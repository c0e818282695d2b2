"""One rule for each kind of expression. What has no rule is refused."""

from . import arguments, displays
from .operations import arithmetic_name, condition, consumed, translate

__all__ = ["arguments", "arithmetic_name", "condition", "consumed", "displays", "translate"]
