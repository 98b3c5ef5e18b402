# What editors and type checkers see of the names that __init__.py loads on first use.
from waitline.public import *  # noqa: F403

__version__: str
