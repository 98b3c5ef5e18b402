"""This package keeps its released names importable. They are defined in `waitline.fitting` and `waitline.readers`."""

from waitline.fitting import *  # noqa: F403
from waitline.readers.formats.packing import file_cost as file_cost, unpacked_size as unpacked_size
from waitline.readers.intervals.sheets import checked_interval_table as _checked_interval_table
from waitline.readers.log_file import read_log as read_log
from waitline.readers.logs.log import Customers as Customers, Log as Log
from waitline.readers.requests import LogRequest as LogRequest

checked_staffing_file = checked_timeline_file = _checked_interval_table

__all__ = [name for name, value in globals().items() if callable(value) and not name.startswith("_")]
