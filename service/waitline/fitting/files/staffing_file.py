"""The staffing/csv operation reads a sheet of volumes and handle times, and passes it to staffing."""

from collections.abc import Callable

from waitline.model.limits import Cost, Limits
from waitline.model.staffing import COLUMNS_OF_EVERY_ROW, Interval, Staffing, StaffingOptions, StaffingRequest
from waitline.readers.intervals.sheets import IntervalTableRequest, interval_table_cost, read_interval_table
from waitline.readers.options import Reading


class StaffingFileRequest(IntervalTableRequest, StaffingOptions):
    """How many people in each interval of this sheet? Name a column by its heading, or its number from 1."""


class FileStaffing(Reading, Staffing):
    """The agents for each row of a sheet, in the sheet's order."""

    label_spacing: float | None = None
    """The usual time between the rows' labels, if they are times of day. It should equal `interval_length`."""


def staffing_file_cost(request: StaffingFileRequest) -> Cost:
    """Estimate the cost of reading the file.

    `carry_over`, `shifts` and `forecast_cv` add enough to keep the call out of the pool for quick calls.
    """
    cost = interval_table_cost(request)
    return cost._replace(seconds=cost.seconds + 0.5 * bool(request.carry_over or request.shifts or request.forecast_cv))


def staffing_file(
    request: StaffingFileRequest, limits: Limits, staff: Callable[[StaffingRequest, Limits], Staffing]
) -> FileStaffing:
    """Read a sheet, and find the agents for each of its intervals with `staff`."""
    limits.require(staffing_file_cost(request))
    table = read_interval_table(request)
    count = table.reading.rows_read
    limits.require(Cost(points=count, answer_values=count * COLUMNS_OF_EVERY_ROW))
    intervals = tuple(Interval(**row._asdict()) for row in table.rows())
    options = {name: getattr(request, name) for name in StaffingOptions.model_fields}
    answer = staff(StaffingRequest(intervals=intervals, **options), limits)
    gaps = table.about_gaps([each.label for each in intervals]) if request.carry_over else ()
    own = {"warnings": (*table.warnings, *gaps, *answer.warnings), "label_spacing": table.label_spacing}
    return FileStaffing(**dict(table.reading) | dict(answer) | own)
