"""The groups of the table."""

from refdlr.harness.generators import laws, structure
from refdlr.harness.generators.found import OWN_GROUPS

_ALL = [*OWN_GROUPS, laws.GROUP, structure.GROUP]
BY_NAME = {group.name: group for group in sorted(_ALL, key=lambda group: group.position)}
#: The groups of the table, and the datasets that each draws on.
GROUPS = {name: group.datasets for name, group in BY_NAME.items()}
