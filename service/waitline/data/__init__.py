"""From data to a model: describing distributions, fitting them, and reading the files that people have."""

from waitline.data.describe import DescribeRequest, Description, describe, describe_cost
from waitline.data.files.options import file_cost
from waitline.data.fit import FitRequest, Fitting, fit, fit_cost
from waitline.data.fit_file import FileFitting, checked_fit_file, fit_file
from waitline.data.log_columns import FitFileRequest
from waitline.data.staffing_file import FileStaffing, StaffingFileRequest, checked_staffing_file, staffing_file

__all__ = [
    "DescribeRequest",
    "Description",
    "FileFitting",
    "FileStaffing",
    "FitFileRequest",
    "FitRequest",
    "Fitting",
    "StaffingFileRequest",
    "checked_fit_file",
    "checked_staffing_file",
    "describe",
    "describe_cost",
    "file_cost",
    "fit",
    "fit_cost",
    "fit_file",
    "staffing_file",
]
