import io
import json
import shutil
import signal
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
from icalendar import Calendar
from typer.testing import CliRunner

from drawbar.files.source import warnings_kept
from drawbar.problems import BadInput
from drawbar_cli.commands import init, plan
from drawbar_plan import making
from drawbar_plan.downloads import DOWNLOADS, FILES
from drawbar_plan.reading import read_staff
from drawbar_plan.saved import read_saved
from drawbar_plan.settings import Driver
from tests.plan.railway import at, inputs, planned, region, train, unit

EXAMPLE = Path(__file__).parents[2] / "examples" / "operator"
PATHS = [train(1, "AB", 6, 8, route="R1"), train(2, "BA", 9, 11, route="North line")]


def staff(folder, **files):
    for name, text in ({"drivers": "driver\np\n"} | files).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    with warnings_kept() as warnings:
        return read_staff(folder, region(), PATHS, [unit("e1")]), [warning.cause for warning in warnings]


def test_lists_and_a_matrix_say_the_same(tmp_path):
    wanted = [
        Driver(driver="p", home="A", series=["E", "D"], routes=["R1", "North line"]),
        Driver(driver="q", series=["D"], routes=[]),
    ]
    assert (
        staff(tmp_path, drivers='driver,home,series,routes\np,a,"e, D",R1 North line\nq,,D,none\n')[0].drivers == wanted
    )
    assert staff(tmp_path, drivers="Машинист;Депо;E;D;R1;North line\np;A;1;x;1;да\nq;;0;1;;0\n")[0].drivers == wanted


def test_an_empty_list_means_all_and_a_route_that_nobody_knows_is_a_warning(tmp_path):
    assert staff(tmp_path, drivers="driver,series,routes\np,,\n") == (staff(tmp_path)[0], [])
    read, warnings = staff(tmp_path, drivers="driver,R1,R7,phone\np,1,1,555\n")
    assert (read.drivers[0].series, read.drivers[0].routes) == (None, ["R1", "R7"])
    assert warnings == [
        "these columns are no series or route in use, and are not read: phone",
        "no driver knows route North line",
    ]


def test_a_date_alone_is_the_whole_day_and_an_empty_end_is_open(tmp_path):
    read, _ = staff(
        tmp_path,
        absences="driver,locomotive,from,to\np,,11.01.2027,12.01.2027\n,E1,2027-01-11 06:00,\np,,46398,46398.5\n",
    )
    assert [(one.driver or one.locomotive, one.since, one.until) for one in read.absences] == [
        ("p", at(0), at(48)),
        ("e1", at(6), None),
        ("p", at(0), at(12)),
    ]


def test_a_workbooks_bare_date_is_named_since_it_cannot_be_told_from_midnight(tmp_path):
    with xlsxwriter.Workbook(
        tmp_path / "absences.xlsx", {"remove_timezone": True, "default_date_format": "dd.mm.yyyy"}
    ) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["driver", "from", "to"])
        sheet.write_row(1, 0, ["p", at(0), at(24)])
    assert "ends as that day begins" in staff(tmp_path)[1][0]


@pytest.mark.parametrize(
    ("name", "text", "says"),
    [
        ("drivers", "driver,home\np,A\nq,Z\n", "drivers.csv row 3: driver q: station Z is not in the region"),
        ("drivers", "driver\np\np\n", "row 3: driver p: is also on row 2"),
        ("drivers", "driver,R1\np,maybe\n", "row 2: driver p: R1 should be 1 or 0"),
        ("drivers", "driver\n" + "".join(f"d{n}\n" for n in range(5001)), "5,001 drivers; the limit is 5,000"),
        ("travel", "from,to,minutes\nA,Z,5\n", "travel.csv row 2: station Z is not in the region"),
        ("travel", "from,to,minutes\nA,B,-5\n", "row 2: minutes should be between 0"),
        ("absences", "driver,from,to\nz,2027-01-11,2027-01-12\n", "absences.csv row 2: driver z is not in drivers.csv"),
        (
            "absences",
            "locomotive,from,to\ne11,2027-01-11,\n",
            "locomotive e11 is not in locomotives.csv; did you mean e1?",
        ),
        (
            "absences",
            "driver,from,to\np,2027-01-12 06:00,2027-01-11 06:00\n",
            "row 2: the absence ends before it begins",
        ),
        ("absences", "driver,from,to\np,06:00,soon\n", "row 2: from 06:00 needs a date"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_row_is_refused_with_its_file_and_cause(tmp_path, name, text, says):
    with pytest.raises(BadInput) as refusal:
        staff(tmp_path, **{name: text})
    assert says in str(refusal.value)


@pytest.fixture(scope="module")
def awkward():
    """Names that a spreadsheet would run, or a page obey, and a light run."""
    fleet = [unit("e1").model_copy(update={"locomotive": "E 1 <b>"})]
    given = inputs([train("=1+1", "AB", 6, 8), train("007", "AB", 12, 14)], fleet, ["=cmd|<script>", "p/../q", "P Q"])
    return given, planned(given)


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.json", "legs.csv"])
def test_what_is_written_reads_back(awkward, tmp_path, name):
    given, made = awkward
    (tmp_path / name).write_bytes(FILES[name](made))
    assert read_saved(tmp_path, given.region, given.fleet, given.staff, strict=True).plan.legs == made.legs


def test_of_a_folder_the_edited_file_gives_the_legs(awkward, tmp_path):
    given, made = awkward

    def read(**drivers):
        for name in "plan.json", "plan.xlsx", "legs.csv":
            edit = {"driver": drivers[kind]} if (kind := name.partition(".")[2]) in drivers else {}
            legs = [made.legs[0].model_copy(update=edit), *made.legs[1:]]
            (tmp_path / name).write_bytes(FILES[name](made.model_copy(update={"legs": legs, "revision": 4})))
        saved = read_saved(tmp_path, given.region, given.fleet, given.staff, strict=False).plan
        return saved.legs[0].driver, saved.revision, saved.days

    assert [read(), read(csv="x"), read(xlsx="y")] == [(made.legs[0].driver, 4, 2), ("x", 4, 2), ("y", 4, 2)]
    with pytest.raises(BadInput, match="both been edited"):
        read(csv="x", xlsx="y")


def test_names_stay_text_and_each_driver_has_a_calendar(awkward):
    given, made = awkward
    for name in "drivers.html", "chart.html":
        page = FILES[name](made)
        assert b"&lt;b&gt;" in page and b"<b>" not in page and b"<script>" not in page
    archive = zipfile.ZipFile(io.BytesIO(DOWNLOADS["calendars.zip"](made, given.region, {})))
    assert len({name.lower() for name in archive.namelist() if "/" not in name}) == 3
    events = [event for name in archive.namelist() for event in Calendar.from_ical(archive.read(name)).walk("VEVENT")]
    assert sorted(event["summary"] for event in events) == ["Light run L1 B–A", "Train 007 A–B", "Train =1+1 A–B"]


def run(command, *arguments):
    done = CliRunner().invoke(command.app, list(map(str, arguments)), catch_exceptions=False)
    return done.exit_code, json.loads(done.stdout)


def test_a_planner_plans_edits_checks_and_repairs(tmp_path):
    folder, out = shutil.copytree(EXAMPLE, tmp_path / "region"), tmp_path / "out"
    code, made = run(plan, folder, "--from", "2027-01-11", "--days", 1, "--out", out, "--json")
    assert (code, made["uncovered"], len(list((out / "calendars").iterdir()))) == (0, [], 13)
    assert run(plan, folder, "--check", out / "plan.xlsx", "--json")[1]["lawful"]

    row, branch = next((n, leg) for n, leg in enumerate(made["legs"], 2) if leg["train"] == "4301")
    (tmp_path / "edited.csv").write_text((out / "legs.csv").read_text().replace(branch["driver"], "Mine 1"))
    code, verdict = run(plan, folder, "--check", tmp_path / "edited.csv", "--json")
    assert code == 1
    assert ("licence", row) in [(fault["rule"], fault["row"]) for fault in verdict["faults"]]

    with (folder / "absences.csv").open("a") as file:
        file.write(f"{branch['driver']},,2027-01-11,2027-01-11\n")
    _, repaired = run(plan, folder, "--previous", out, "--at", "2027-01-11T05:00", "--json")
    assert (repaired["revision"], repaired["uncovered"]) == (2, [])
    assert branch["driver"] in [change["name"] for change in repaired["changes"]]


def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch):
    def interrupted(problem, budget, solve=making.solve):
        budget.tell = lambda stage: stage == "Planning the locomotives" and signal.raise_signal(signal.SIGINT)
        return solve(problem, budget)

    monkeypatch.setattr(making, "solve", interrupted)
    code, made = run(plan, EXAMPLE, "--from", "2027-01-11", "--json")
    assert (code, made["totals"]["stopped"]) == (0, "interrupted")
    assert made["totals"]["uncovered"] < 10


def test_init_reads_the_benchmarks_own_files(real_data, tmp_path):
    week = real_data / "db-cargo-polska" / "week-1"
    words = [
        f"--traction={ours}={theirs}"
        for ours, kind in (("electric", "E"), ("diesel", "D"))
        for theirs in (f"H_{kind}", f"N_{kind}")
    ]
    files = ["--drivers", week / "drivers.csv", "--locomotives", week / "unique_locos.csv"]
    marks = ["--column", "traction=loco_metatype", "--foreign", "loco_metatype=0"]
    _, drafted = run(init, week / "trains.csv", "--out", tmp_path, *files, *marks, *words, "--json")
    assert (drafted["trains"], drafted["locomotives"]) == (629, 112)
    ours, theirs = (plan._inputs(folder, {}, {}) for folder in (tmp_path, week.with_name("plan-week-1")))

    def skills(given):
        """The converted files give R000 to those who know no route."""
        return [
            (one.driver, one.series and sorted(one.series), one.routes and sorted(set(one.routes) - {"R000"}))
            for one in given.staff.drivers
        ]

    def trains(given):
        return sorted((path.train, path.series, path.locomotives, path.route) for path in given.paths)

    assert (skills(ours), trains(ours)) == (skills(theirs), trains(theirs))
