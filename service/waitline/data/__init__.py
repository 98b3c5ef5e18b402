"""From data to a model: describing distributions, fitting them, and reading the files that people have."""

from waitline.data.describe import DescribeRequest, Description, describe, describe_cost
from waitline.data.file_fitting import FileFitting
from waitline.data.files.packing import file_cost, unpacked_size
from waitline.data.fit import FitRequest, Fitting, fit, fit_cost
from waitline.data.fit_file import checked_fit_file, fit_file, fit_file_cost
from waitline.data.logs.log import Customers, Log
from waitline.data.logs.reading import read_log
from waitline.data.replay_file import FileReplay, ReplayFileRequest, checked_replay_file, replay_file, replay_file_cost
from waitline.data.requests import FitFileRequest, LogRequest
from waitline.data.staffing_file import (
    FileStaffing,
    StaffingFileRequest,
    checked_staffing_file,
    staffing_file,
    staffing_file_cost,
)
from waitline.data.timeline_file import (
    FileTimeline,
    TimelineFileRequest,
    checked_timeline_file,
    timeline_file,
    timeline_file_cost,
)

__all__ = [
    "Customers",
    "DescribeRequest",
    "Description",
    "FileFitting",
    "FileReplay",
    "FileStaffing",
    "FileTimeline",
    "FitFileRequest",
    "FitRequest",
    "Fitting",
    "Log",
    "LogRequest",
    "ReplayFileRequest",
    "StaffingFileRequest",
    "TimelineFileRequest",
    "checked_fit_file",
    "checked_replay_file",
    "checked_staffing_file",
    "checked_timeline_file",
    "describe",
    "describe_cost",
    "file_cost",
    "fit",
    "fit_cost",
    "fit_file",
    "fit_file_cost",
    "read_log",
    "replay_file",
    "replay_file_cost",
    "staffing_file",
    "staffing_file_cost",
    "timeline_file",
    "timeline_file_cost",
    "unpacked_size",
]
