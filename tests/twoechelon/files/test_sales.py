import gzip
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest

from twoechelon import InputError
from twoechelon.files.sales import export as exports
from twoechelon.files.tables import hints
from twoechelon.model import limits

TIMES = [datetime(2025, 12, 30, 14, 30), datetime(2026, 1, 2, 9, 5), datetime(2026, 1, 31, 0, 15)]


@pytest.fixture
def read(tmp_path):
    def read(content, name="sales.csv", **told):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return exports.read([(tmp_path / name, None)], hints.parse(**told))

    return read


def table(dates, header="date"):
    return f"{header},sku,store,qty\n" + "".join(
        f'"{d}",007,A,{k + 1}\n' for k, d in enumerate(dates)
    )


def history(export):
    return export.ledger.history(0, [0])


def serial(time):
    return f"{(time - datetime(1899, 12, 30)) / timedelta(1):.8f}"


@pytest.mark.parametrize(
    "form",
    [
        *[
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%d-%b-%y",
            "%d %B %Y",
            "%b %d, %Y",
            "%Y%m%d",
        ],
        *["%A, %B %d, %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f+05:30"],
        *["%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%Y%m%d%H%M%S", "serial"],
    ],
)
def test_dates_as_they_are_saved(read, form):
    found = history(read(table(serial(t) if form == "serial" else t.strftime(form) for t in TIMES)))
    assert (found.calendar.first, found.calendar.days) == (date(2025, 12, 30), 33)
    assert (found.period.tolist(), found.units.tolist()) == ([0, 3, 32], [1, 2, 3])
    if "%M" in form or form == "serial":
        assert found.time_of_day * 1440 == pytest.approx([870, 545, 15])
    else:
        assert found.time_of_day is None


def test_day_against_month_is_refused_by_name_unless_the_column_or_the_user_settles_it(read):
    text = table(["01/02/2026", "3/2/2026"])
    with pytest.raises(InputError, match=r'"01/02/2026" in row 2 may be .* --dates day-first'):
        read(text)
    assert history(read(text, dates="month-first")).calendar.first == date(2026, 1, 2)
    with pytest.raises(InputError, match="row 4 is no date"):
        read(table(["13/02/2026", "14/02/2026", "02/15/2026"]))


@pytest.mark.parametrize(
    ("header", "dates", "first", "edges"),
    [
        ("week", ["2026-01-05", "2026-01-12", "2026-01-26"], "2026-01-05", [0, 7, 14, 21, 28]),
        ("week ending", ["2026-01-11", "2026-01-18", "2026-01-25"], "2026-01-05", [0, 7, 14, 21]),
        ("week", ["2026-W02", "2026-W03"], "2026-01-05", [0, 7, 14]),
        ("month", ["2026-01-31", "2026-02-28", "2026-03-31"], "2026-01-01", [0, 31, 59, 90]),
        ("month", ["Jan 2026", "Mar 2026"], "2026-01-01", [0, 31, 59, 90]),
        ("date", ["01/11/2025", "01/12/2025", "01/01/2026"], "2025-11-01", [0, 30, 61, 92]),
    ],
)
def test_weekly_and_monthly_totals_are_recognised(read, header, dates, first, edges):
    export = read(table(dates, header))
    found = history(export)
    assert (str(found.calendar.first), found.calendar.edges.tolist()) == (first, edges)
    assert "totals" in export.notes[-1]
    assert np.add.reduceat(found.daily()[0], edges[:-1]).tolist() == found.totals()[0].tolist()


def test_a_column_for_each_day_a_workbook_and_a_gzip_file_are_the_same_sales(read, tmp_path):
    long = (
        "date;item;site;units\n2026-01-01;007;A;2\n2026-01-03;007;A;1.200,0\n2026-01-03;007;B;-1\n"
    )
    wide = "Sales report\n\nitem,site,2026-01-01,2026-01-02,2026-01-03,Total\n"
    wide += "007,A,2,,1200,1202\n007,B,0,0,-1,\n"
    book = openpyxl.Workbook()
    book.active.append(["Date", "Item", "Site", "Units"])
    for day, site, units in ((1, "A", 2), (3, "A", 1200), (3, "B", -1)):
        book.active.append([datetime(2026, 1, day), "007", site, units])
    book.save(tmp_path / "book")
    for content in (
        long,
        wide,
        gzip.compress(long.encode("utf-16")),
        (tmp_path / "book").read_bytes(),
    ):
        export = read(content)
        assert (export.ledger.items, export.returns) == (["007"], 1)
        assert history(export).totals().tolist() == [[2, 0, 1200]]


def test_a_time_may_have_its_own_column_and_totals_are_skipped(read):
    export = read("Date,Time,Item,Qty\n2026-01-01,06:00,a,1\n\n2026-01-02,6:00 PM,a,1\nTotal,,,2\n")
    assert history(export).time_of_day.tolist() == [0.25, 0.75]
    assert "skipped: 5" in export.notes[-1]


def test_fractional_units_stop_their_own_item_alone(read):
    export = read("date,item,units\n2026-01-01,a,2.0\n2026-01-02,b,0.25\n")
    assert list(export.faults) == [1]
    assert 'row 3: units is "0.25", and stock is counted in whole units' in str(export.faults[1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,item,units\n", "no sales"),
        ("date,item,Menge\n2026-01-01,a,1\n", '--column "Menge=units"'),
        (table(["2026-01-01", "soon"]), 'row 3: "soon" is no date'),
        (table(["2026-01-01", "2026-02-30"]), "row 3 is no date"),
        (table(["2026-01-01", "1970-01-01"]), "stray date"),
        (table(["2026-01-01"]) + "2026-01-02,lamp, red,A,1\n", "row 3 has more cells"),
        (
            'date,item,units,note\n2026-01-01,a,1,"\n2026-01-02,a,2,"\n2026-01-03,a,3,\n',
            "quotation mark",
        ),
        (gzip.compress(table(TIMES).encode())[:-9], "gzip"),
    ],
    ids=lambda value: value[-12:] if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_name_and_cause(read, content, cause):
    with pytest.raises(InputError, match=f"sales.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize(("limit", "value"), [("SALES_ROWS", 50), ("SALES_BYTES", 2000)])
def test_a_file_past_the_limits_is_refused_by_its_unpacked_size(read, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="over the limit"):
        read(gzip.compress(table(["2026-01-01"] * 200).encode()))
