"""Small files with known contents, and asking about them without HTTP."""

import random
from datetime import datetime, timedelta

from waitline import data, planning
from waitline.model.limits import JOB_LIMITS
from waitline.model.validation import validate

_choose = random.Random(1)

SECONDS = [round(_choose.expovariate(1 / 900), 1) + 1 for _ in range(40)]
GAPS = [int(_choose.expovariate(1 / 200)) for _ in range(39)]
WAITS = [_choose.choice([0, 0, 5, 70]) for _ in range(40)]
SERVICES = [1 + int(_choose.expovariate(1 / 100)) for _ in range(40)]


def customers(first=datetime(2024, 3, 13, 22, 50)):
    """Arrival, start and end. They run through midnight."""
    arrivals = [first + timedelta(seconds=sum(GAPS[:count])) for count in range(40)]
    return [
        (arrival, arrival + timedelta(seconds=wait), arrival + timedelta(seconds=wait + service))
        for arrival, wait, service in zip(arrivals, WAITS, SERVICES, strict=True)
    ]


def csv_text(heading, rows, delimiter=","):
    lines = [heading, *rows] if heading else rows
    return "".join(delimiter.join(map(str, cells)) + "\n" for cells in lines)


def _content(file):
    return file if isinstance(file, bytes) else file.encode()


def fitted_file(file, **options):
    request = {"content": _content(file), "families": ["exponential"], **options}
    return data.fit_file(validate(data.FitFileRequest, request), JOB_LIMITS)


def staffed_file(file, **options):
    request = {"content": _content(file), "interval_length": "30min", "service_level": 0.8, "answer_within": 20}
    return data.staffing_file(validate(data.StaffingFileRequest, request | options), JOB_LIMITS, planning.staffing)
