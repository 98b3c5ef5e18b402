"""Each way of saving a file gives the clean file's result, or a refusal that names its option."""

import random
import statistics
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings, strategies as st

from tests.data.files import GAPS, SECONDS, SERVICES, WAITS, csv_text, customers, fitted_file, staffed_file
from waitline.model.errors import UnreadableFileError, WaitlineError

TABLES = {
    "durations": (["Durée"], [[each] for each in SECONDS]),
    "log": (["Arrival", "Start", "End", "Clerk"], [[*each, "Zoë"] for each in customers()]),
    "sheet": (["Interval", "Calls", "AHT"], [["09:00", 100, 180.0], ["09:30", 0, 180.0], ["10:00", 40, 450.0]]),
}


def assert_is_clean(kind, file, **options):
    if kind == "sheet":
        answer = staffed_file(file, **options)
        rows = sorted(answer.rows, key=lambda row: row.label)
        assert [(row.label, row.offered_load) for row in rows] == [("09:00", 10), ("09:30", 0), ("10:00", 10)]
        assert rows[0].agents == 14  # The textbook's example of Erlang C.
    elif kind == "durations":
        answer = fitted_file(file, **options)
        assert (answer.summary.count, answer.summary.mean) == (40, pytest.approx(statistics.mean(SECONDS)))
    else:
        answer = fitted_file(file, **options)
        found = answer.arrival.summary.mean, answer.observed.mean_wait, answer.service.summary.mean
        assert found == pytest.approx([statistics.mean(each) for each in (GAPS, WAITS, SERVICES)])
    assert answer.rows_skipped == []


def with_cells(change, delimiter=","):
    return lambda heading, rows: csv_text(heading, [[change(cell) for cell in row] for row in rows], delimiter)


def with_floats(change, delimiter):
    return with_cells(lambda cell: change(cell) if isinstance(cell, float) else cell, delimiter)


def as_clock(seconds):
    return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02}:{seconds % 60:04.1f}"


SAVINGS = {
    **{
        encoding: lambda heading, rows, encoding=encoding: csv_text(heading, rows).encode(encoding)
        for encoding in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "Cyrillic title": lambda heading, rows: ("Звонки за неделю\n" + csv_text(heading, rows)).encode("cp1251", "ignore"),
    "semicolons": lambda heading, rows: csv_text(heading, rows, ";"),
    "tabs": lambda heading, rows: csv_text(heading, rows, "\t"),
    "declared delimiter": lambda heading, rows: "sep=;\n" + csv_text(heading, rows, ";"),
    "Windows lines": lambda heading, rows: csv_text(heading, rows).replace("\n", "\r\n"),
    "old Mac lines": lambda heading, rows: csv_text(heading, rows).replace("\n", "\r"),
    "decimal commas": with_floats(lambda cell: str(cell).replace(".", ","), ";"),
    "quoted decimal commas": with_floats(lambda cell: f'"{cell}"'.replace(".", ","), ","),
    "thousands commas": with_floats(lambda cell: f'"{cell:,}"', ","),
    "thousands points": with_floats(lambda cell: f"{cell:_}".replace(".", ",").replace("_", "."), ";"),
    "thousands spaces": with_floats(lambda cell: f"{cell:_}".replace(".", ",").replace("_", "\u00a0"), "\t"),
    "exponents": with_floats(lambda cell: f"{cell:E}", ","),
    "clock durations": with_floats(as_clock, ","),
    "units in cells": with_floats(lambda cell: f"{cell * 1000:.0f} ms", ","),
    "title": lambda heading, rows: "Weekly report, week 11\n\n" + csv_text(heading, rows),
    "padded title": lambda heading, rows: csv_text(["Report", *[""] * len(heading[1:])], [heading, *rows], ";"),
    "no heading": lambda heading, rows: csv_text(None, rows),
    "upper case": lambda heading, rows: csv_text([name.upper() for name in heading], rows),
    "stray spaces": lambda heading, rows: csv_text([f" {name} " for name in heading], rows, " , "),
    "all quoted": with_cells(lambda cell: f'"{cell}"'),
    "empty rows": lambda heading, rows: csv_text(heading, [each for row in rows for each in (row, [""] * len(row))]),
    "trailing delimiter": lambda heading, rows: csv_text(heading, rows).replace("\n", ",\n"),
    "row numbers": lambda heading, rows: csv_text(["", *heading], [[n, *row] for n, row in enumerate(rows)]),
    "unsorted": lambda heading, rows: csv_text(heading, random.Random(1).sample(rows, len(rows))),
}


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_saved_another_way_gives_the_same_result(kind, saving):
    assert_is_clean(kind, SAVINGS[saving](*TABLES[kind]))


def in_zone(moment):
    return moment.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=moment.second % 3, minutes=30))).isoformat()


STAMPS = {
    "ISO": datetime.isoformat,
    "ISO in UTC": lambda moment: f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z",
    "changing zones": in_zone,
    "day first": lambda moment: f"{moment:%d/%m/%Y %H:%M:%S}",
    "dots": lambda moment: f"{moment:%d.%m.%y %H:%M:%S}",
    "month first": lambda moment: f"{moment.month}/{moment.day}/{moment:%Y %I:%M:%S %p}",
    "month names": lambda moment: f'"{moment:%a, %d %b %Y %H:%M:%S} GMT"',
    "C": datetime.ctime,
    "date command": lambda moment: f"{moment:%a %b %d %H:%M:%S} CET {moment.year}",
    "mail": lambda moment: f'"{moment:%a, %d %b %Y %H:%M:%S} -0500 (EST)"',
    "Apache": lambda moment: f"[{moment:%d/%b/%Y:%H:%M:%S} +0100]",
    "words": lambda moment: f'"{moment:%B %dth, %Y at %I:%M:%S}\u202f{moment:%p}"',
    "dotted times": lambda moment: f"{moment:%d-%m-%Y %H.%M.%S}",
    "year first": lambda moment: f"{moment:%y-%m-%d %H:%M:%S}",
    "compact": lambda moment: f"{moment:%Y%m%d%H%M%S}",
    "digits alone": lambda moment: int(f"{moment:%H%M%S}"),
    "epoch seconds": lambda moment: int(moment.replace(tzinfo=UTC).timestamp()),
    "epoch milliseconds": lambda moment: int(moment.replace(tzinfo=UTC).timestamp()) * 1000,
    "spreadsheet days": lambda moment: (moment - datetime(1899, 12, 30)) / timedelta(days=1),
    "elapsed seconds": lambda moment: (moment - datetime(2024, 3, 13, 22)).total_seconds(),
    "times of day": lambda moment: f"{moment:%H:%M:%S}",
}


@pytest.mark.parametrize("stamp", STAMPS)
def test_timestamps_written_another_way_give_the_same_log(stamp):
    assert_is_clean("log", csv_text(["arrival", "start", "end"], [map(STAMPS[stamp], row) for row in customers()]))


@pytest.mark.parametrize("date", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%y%m%d", "%d%m%y", "%d-%b-%y"])
def test_a_date_may_stand_in_its_own_column(date):
    rows = [[row[0].strftime(date), *(each.time() for each in row)] for row in customers()]
    assert_is_clean("log", csv_text(["Date", "ArrivalTime", "StartTime", "EndTime"], rows))


@pytest.mark.parametrize("heading", [[["duration (min)"]], [["duration_minutes"]], [["duration"], ["[min]"]]])
def test_a_heading_may_give_the_unit(heading):
    assert_is_clean("durations", csv_text(None, [*heading, *([each / 60] for each in SECONDS)]))


@pytest.mark.parametrize(
    "written", [lambda h, m: f"{h}{m:02}", lambda h, m: f"{h:02}{m:02}", lambda h, m: f"{h}.{m:02}"]
)
def test_times_of_day_need_no_colon(written):
    times = [(8, 51), (8, 58), (9, 2), (9, 17), (9, 45), (10, 3), (10, 26), (10, 39), (11, 11)]
    answer = fitted_file(csv_text(["arrival"], [[written(*each)] for each in times]), time_unit="min")
    assert answer.arrival.summary.mean == 140 / 8


@pytest.mark.parametrize(
    ("file", "column"),
    [
        ("date,arrival\nthe ides,9:00\nthe ides,9:05\n", "date"),
        ("day,arrival\n2024-02-30,9:00\n2024-02-31,9:05\n2024-02-31,9:06\n2024-02-28,9:05\n", "day"),
        ("arrival,duration\n13 Brumaire 9h00,5\n13 Brumaire 9h05,7\n", "arrival"),
    ],
)
def test_a_date_that_is_not_read_blames_its_column_and_lists_the_forms(file, column):
    with pytest.raises(UnreadableFileError, match=f"column '{column}'.*2024-03-13"):
        fitted_file(file)


MARCH_4 = csv_text(
    ["arrival", "start", "end"],
    [[f"{each:%d/%m/%Y %H:%M:%S}" for each in row] for row in customers(datetime(2024, 3, 4, 22, 50))],
)


@pytest.mark.parametrize(
    ("file", "option", "value", "mean"),
    [
        ("duration\n1.250\n750\n", "decimal", "comma", 1000),
        ("duration\n1,250\n750\n", "decimal", "point", 1000),
        ("duration\n3:20\n1:40\n", "duration_unit", "min", 150),
        ("north,south\n1,10\n3,30\n", "column", "SOUTH", 20),
        ("2.5;10\n3.5;30\n", "column", "1", 3),
        ("arrival\n851\n858\n902\n917\n1011\n", "clock_unit", "hhmm", 1200),
        (MARCH_4, "date_order", "day_first", statistics.mean(GAPS)),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(file, option, value, mean):
    with pytest.raises(UnreadableFileError, match=option) as refusal:
        fitted_file(file)
    assert refusal.value.errors[0].field == option
    answer = fitted_file(file, **{option: value})
    assert (answer.summary or answer.arrival.summary).mean == pytest.approx(mean)


def test_an_ambiguous_date_that_changes_nothing_is_read():
    rows = [[f"{each:%d/%m/%Y %H:%M:%S}" for each in row] for row in customers(datetime(2024, 3, 4, 9))]
    assert_is_clean("log", csv_text(["arrival", "start", "end"], rows))


def test_every_row_that_is_not_used_is_listed_by_its_line():
    answer = fitted_file("call,duration\na,10\nb,n/a\n\nc,-4\nd,1,200\ne,soon\nf,30\ng,20\nh,20\ni,20\nTotal,100\n")
    assert (answer.rows_read, answer.summary.mean) == (5, 20)
    assert [row.line for row in answer.rows_skipped] == [3, 5, 6, 7, 12]
    assert "5 rows were skipped" in answer.warnings[0]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (b"PK\x03\x04\x14\x00", "Save the sheet as CSV"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        ("", "empty"),
        ("duration\n", "no rows"),
        ("name\nAnn\nBob\n", "No column holds"),
        ("duration\n0\n0\n", "zero"),
        ('note,duration\n"open,1\nb,2\nc,3\n', "line 2 is never closed"),
        ("arrival\n13/03/2024 09:00\n03/14/2024 09:00\n", "different orders"),
    ],
)
def test_a_refusal_names_its_cause(file, cause):
    with pytest.raises(UnreadableFileError, match=cause):
        fitted_file(file)


def test_a_sheet_may_give_agents_and_is_held_against_the_interval_length():
    sheet = "Time,Calls offered,Calls answered,AHT,Agents\n9:00,100,90,3:00,13\n9:15,0,0,,\n9:30,100,90,3:00,\n"
    answer = staffed_file(sheet)
    assert [(row.agents, row.agents_needed) for row in answer.rows] == [(13, 14), (0, 0), (14, 14)]
    assert any("15 min apart" in warning for warning in answer.warnings)
    assert answer.label_spacing == 900


def test_one_handle_time_may_stand_for_a_column():
    assert staffed_file("calls\n100\n", handle_time="3min").rows[0].agents == 14


PIECES = [
    *["arrival", "start", "end", "duration", "date", "session", "calls", "aht", "agents", "(min)", "Total", "n/a"],
    *["2024-03-05", "13/03/2024", "5.3.24", " 09:00:01", "25:61", "1:30", "T", "Z", "+02:00", "pm", "45356", "sep="],
    *["0", "1", "7", "-", ".", "e308", "e-320", "1710000000", "9" * 30, "\u0663", "\u00b2", "\x00", '"', " "],
    *[",", ";", "\t", "\n", "\r"] * 4,
]
CELLS = st.lists(st.sampled_from(PIECES[:-20]), min_size=1, max_size=2).map("".join)
FILES = (
    st.binary(max_size=200)
    | st.lists(st.sampled_from(PIECES), max_size=60).map("".join)
    | st.builds(csv_text, st.lists(st.sampled_from(PIECES[:9]), max_size=4), st.lists(st.lists(CELLS, max_size=4)))
)


@pytest.mark.filterwarnings("error")
@settings(derandomize=True, max_examples=1500, deadline=None, database=None)
@given(FILES)
@pytest.mark.fuzz
def test_any_bytes_get_an_answer_or_a_problem(file):
    for ask in fitted_file, staffed_file:
        try:
            answer = ask(file)
        except WaitlineError as refusal:
            answer = refusal.problem()
        assert type(answer).model_validate_json(answer.model_dump_json())
