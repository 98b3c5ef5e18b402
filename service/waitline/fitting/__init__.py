"""Fitting turns measurements into models: distributions, arrival processes and whole queues.

The operations that take a file are in `files`. They read it with `waitline.readers`, and then fit, replay or plan.
"""

from waitline.fitting.description import (
    DescribeRequest as DescribeRequest,
    Description as Description,
    describe as describe,
    describe_cost as describe_cost,
)
from waitline.fitting.distributions.fit import (
    FitRequest as FitRequest,
    Fitting as Fitting,
    fit as fit,
    fit_cost as fit_cost,
)
from waitline.fitting.files.fit_file import (
    checked_fit_file as checked_fit_file,
    fit_file as fit_file,
    fit_file_cost as fit_file_cost,
)
from waitline.fitting.files.replay_file import (
    FileReplay as FileReplay,
    ReplayFileRequest as ReplayFileRequest,
    checked_replay_file as checked_replay_file,
    replay_file as replay_file,
    replay_file_cost as replay_file_cost,
)
from waitline.fitting.files.staffing_file import (
    FileStaffing as FileStaffing,
    StaffingFileRequest as StaffingFileRequest,
    staffing_file as staffing_file,
    staffing_file_cost as staffing_file_cost,
)
from waitline.fitting.files.timeline_file import (
    FileTimeline as FileTimeline,
    TimelineFileRequest as TimelineFileRequest,
    timeline_file as timeline_file,
    timeline_file_cost as timeline_file_cost,
)
from waitline.fitting.queues.answer import FileFitting as FileFitting
from waitline.readers.requests import FitFileRequest as FitFileRequest
