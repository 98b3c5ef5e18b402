"""Small files with known contents, and asking about them without HTTP."""

import io
import json
import random
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from waitline import data, planning
from waitline.model.errors import UnreadableFileError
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


def log_of(file, **options):
    return data.read_log(validate(data.LogRequest, {"content": _content(file), **options}), JOB_LIMITS)


def refused(file, option, ask=fitted_file, **options):
    """The refusal's detail, which names the option, as one of its `errors` does."""
    with pytest.raises(UnreadableFileError, match=option) as refusal:
        ask(file, **options)
    assert option in [error.field for error in refusal.value.errors]
    return refusal.value.detail


def means(answer):
    """Return the means of the interarrival and the service times."""
    return pytest.approx([answer.arrival.summary.mean, answer.service.summary.mean])


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_part(file, name, change):
    """A workbook with one of the files inside it changed, or added."""
    with zipfile.ZipFile(io.BytesIO(file)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w", 8) as new:
        parts = {each: old.read(each) for each in old.namelist()}
        for each, content in (parts | {name: change(parts.get(name, b""))}).items():
            new.writestr(zipfile.ZipInfo(each), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def json_lines(records):
    return "".join(json.dumps(record, default=str) + "\n" for record in records)


def access_log(ending):
    """`ending` gives the end of a line from the request's seconds, which are a hundredth of `SERVICES`."""
    return "".join(
        f'192.0.2.7 - ann [{arrival:%d/%b/%Y:%H:%M:%S} +0100] "GET /{"ab"[row % 2]}?q=1,2 HTTP/1.1" 200 512'
        f"{ending(service / 100)}\n"
        for row, ((arrival, _, _), service) in enumerate(zip(customers(), SERVICES, strict=True))
    )


def prometheus(name="job_seconds", labels="", total=60, scale=1):
    """200 values: 40 up to 0.1, 70 up to 0.25, 60 up to 0.5, and 30 up to 1."""
    buckets = {0.1 * scale: 40, 0.25 * scale: 110, 0.5 * scale: 170, 1 * scale: 200, "+Inf": 200}
    lines = [f'{name}_bucket{{{labels}le="{bound}"}} {count}' for bound, count in buckets.items()]
    own = f"{{{labels}}}" if labels else ""
    return "\n".join(
        [f"# TYPE {name} histogram", *lines, f"{name}_sum{own} {total * scale}", f"{name}_count{own} 200\n"]
    )
