"""This package keeps its released names importable. They are defined in `waitline.fitting` and `waitline.readers`."""

from waitline import fitting
from waitline.fitting import *  # noqa: F403
from waitline.readers.formats.packing import file_cost, unpacked_size
from waitline.readers.log_file import read_log
from waitline.readers.logs.log import Customers, Log
from waitline.readers.requests import LogRequest

__all__ = ["Customers", "Log", "LogRequest", "file_cost", "read_log", "unpacked_size"]
__all__ += fitting.__all__
