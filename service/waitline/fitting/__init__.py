"""Fitting turns measurements into models: distributions, arrival processes and whole queues.

The operations that take a file are in `files`. They read it with `waitline.readers`, and then fit, replay or plan.
"""

from waitline.fitting.description import DescribeRequest, Description, describe, describe_cost
from waitline.fitting.distributions.fit import FitRequest, Fitting, fit, fit_cost
from waitline.fitting.files.fit_file import checked_fit_file, fit_file, fit_file_cost
from waitline.fitting.files.replay_file import (
    FileReplay,
    ReplayFileRequest,
    checked_replay_file,
    replay_file,
    replay_file_cost,
)
from waitline.fitting.files.staffing_file import (
    FileStaffing,
    StaffingFileRequest,
    checked_staffing_file,
    staffing_file,
    staffing_file_cost,
)
from waitline.fitting.files.timeline_file import (
    FileTimeline,
    TimelineFileRequest,
    checked_timeline_file,
    timeline_file,
    timeline_file_cost,
)
from waitline.fitting.queues.answer import FileFitting
from waitline.readers.requests import FitFileRequest

__all__ = [
    "DescribeRequest",
    "Description",
    "FileFitting",
    "FileReplay",
    "FileStaffing",
    "FileTimeline",
    "FitFileRequest",
    "FitRequest",
    "Fitting",
    "ReplayFileRequest",
    "StaffingFileRequest",
    "TimelineFileRequest",
    "checked_fit_file",
    "checked_replay_file",
    "checked_staffing_file",
    "checked_timeline_file",
    "describe",
    "describe_cost",
    "fit",
    "fit_cost",
    "fit_file",
    "fit_file_cost",
    "replay_file",
    "replay_file_cost",
    "staffing_file",
    "staffing_file_cost",
    "timeline_file",
    "timeline_file_cost",
]
