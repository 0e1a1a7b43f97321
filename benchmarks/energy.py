"""Speed and accuracy of the energy methods, on made-up paths over a made-up line."""

import random
import resource
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path as File

import orjson

from benchmarks.plain_traction import PlainRun, PlainTrain
from benchmarks.report import figure, heading, real_data
from drawbar.files.export import write_table
from drawbar.files.timetable import write_timetable
from drawbar.timetable import Call, Path
from drawbar_energy import stop_to_stop
from drawbar_energy.comparison import Scored, compare
from drawbar_energy.itinerary import retimed
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import Plant, ScoringBasis
from drawbar_energy.stock import BUILT_IN
from drawbar_energy.track import Line
from drawbar_energy.usage import amount

STATIONS_KM = dict(zip("ABCDEFG", (0, 16, 33, 50, 66, 84, 100), strict=True))
TRAINRUNS_S = {"const": 745.07, "slope": 840.82, "speed": 750.45, "realworld": 8795.03}
PLAIN_PATHS = 8


def hilly_line(seed: int, steepest: float = 6) -> Line:
    chance, place, limit, pieces = random.Random(seed), 0, 80, []
    while place < 100_000:
        limit = chance.choice([60, 80, 80, 90]) if chance.random() < 0.15 else limit
        pieces.append((place, round(chance.uniform(-steepest, steepest), 1), limit, chance.choice([0, 0, 600, 1200])))
        place += chance.randrange(500, 3000, 10)
    return Line(id="hills", pieces=pieces, end_m=100_000, stations={s: km * 1000 for s, km in STATIONS_KM.items()})


def made_up_path(number: int) -> Path:
    """No two are alike, and no two share a part: each has its own mass."""
    chance = random.Random(number)
    locomotive = chance.choice(BUILT_IN)
    mass_t = round(chance.uniform(1200, 2000 if locomotive.diesel else 3500)) + number / 100_000
    stops, kmh, now = chance.sample("BCDEF", chance.randint(0, 2)), chance.uniform(42, 52), number % 1000 * 60
    calls = [Call(station="A", arrival_s=now, departure_s=now, km=0)]
    for (here, from_km), (there, to_km) in pairwise(STATIONS_KM.items()):
        now += 60 * (round((to_km - from_km) / kmh * 60) + 3 * (here in ["A", *stops]) + (there in [*stops, "G"]))
        stay = 60 * chance.randint(5, 30) * (there in stops)
        calls.append(Call(station=there, arrival_s=now, departure_s=now + stay, km=to_km))
        now += stay
    about = {"series": locomotive.id, "traction": locomotive.traction, "mass_t": mass_t, "wagons": round(mass_t / 60)}
    return Path(train=str(number), calls=calls, **about)


def without_passes(path: Path) -> Path:
    stops = [call for call in path.calls[1:-1] if call.departure_s > call.arrival_s]
    return path.model_copy(update={"calls": [path.calls[0], *stops, path.calls[-1]]})


def plain_joules(line: Line, path: Path) -> float:
    built_in = next(each for each in BUILT_IN if each.id == path.series)
    brakes = built_in.regeneration_kw, built_in.regeneration_kn or 0, 0.8 * 0.8 * 0.85
    train = PlainTrain(built_in.mass_t, built_in.power_kw, path.mass_t, path.wagons, *brakes)
    return sum(
        PlainRun(line.pieces, train, round(here.km * 1000), round(there.km * 1000)).least_joules(
            there.arrival_s - here.departure_s
        )
        for here, there in pairwise(path.calls)
    )


def own_joules(line: Line, path: Path) -> float:
    traction = Scorer(ScoringBasis(plant=Plant(lines=[line]))).traction
    runs = traction.runs(traction.plan(path)).values()
    return sum(
        run.account[stop_to_stop.WORK, -1] - run.course.train.recovery * run.account[stop_to_stop.REGENERATED, -1]
        for run in runs
    )


def cost_of_a_stop(series: str, kmh: float) -> float:
    """On level track: braking from a speed and regaining it, against running through. Lost time is not made up."""
    line = Line(id="level", pieces=[(0, 0, kmh, 0)], end_m=60_000, stations={"A": 0, "M": 30_000, "B": 60_000})
    traction = Scorer(ScoringBasis(plant=Plant(lines=[line]))).traction
    calls = [Call(station=station, arrival_s=36_000 * n, departure_s=36_000 * n) for n, station in enumerate("AMB")]
    used = []
    for stay in (0, 1):
        path = retimed(Path(train="1", series=series, calls=calls), [36_000] * 2, [0, stay])
        runs = traction.runs(traction.plan(path), "fastest").values()
        taken = [round(seconds) for run in runs for seconds in run.by_hop()[stop_to_stop.SECONDS]]
        (uses,) = traction.score([traction.plan(retimed(path, taken, [0, stay]))], style="fastest")
        used.append(amount(uses, diesel=False) + amount(uses, diesel=True))
    return used[1] - used[0]


def command(*arguments: object) -> tuple[dict, float, float]:
    """The answer, and seconds by the clock and of processor time."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    words = [sys.executable, "-m", "drawbar_cli", "energy", *map(str, arguments), "--json"]
    answer = subprocess.run(words, capture_output=True, check=True).stdout
    wall_s, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return orjson.loads(answer), wall_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def scoring_s(railway: ScoringBasis, paths: list[Path], method: str) -> float:
    start = time.process_time()
    outcomes = Scorer(railway).score(paths, method)
    scored = {p.key: Scored(p.train, p.date, p.category, each) for p, each in zip(paths, outcomes, strict=True)}
    assert compare(railway, method, scored).paths == len(paths)
    return time.process_time() - start


def speed(folder: File) -> None:
    heading("Energy: speed, in processor time")
    line, paths = hilly_line(1), [made_up_path(number) for number in range(10_000)]
    railway = ScoringBasis(plant=Plant(lines=[line]))
    scoring_s(railway, paths[:1], "traction")  # Imports.
    seconds = scoring_s(railway, paths, "norms")
    figure("norms, 10,000 paths of 7 stations", f"{seconds:.2f} s", "2 s", seconds <= 2)
    seconds = scoring_s(railway, paths[:1000], "traction")
    figure("traction, 1,000 different paths of 100 km", f"{seconds:.2f} s", "10 s", seconds <= 10)

    rows = [[start / 1000, *rest, None] for start, *rest in line.pieces]
    rows += [
        [km, None, None, line.pieces[sum(p[0] <= km * 1000 for p in line.pieces) - 1][3], s]
        for s, km in STATIONS_KM.items()
    ]
    write_table(
        folder / "profile.csv",
        ["km", "gradient", "speed_kmh", "radius_m", "station"],
        sorted(rows, key=lambda row: row[0]),
    )
    for method, count in (("traction", 1000), ("norms", 10_000)):
        write_timetable(folder / "timetable.csv", paths[:count])
        score, wall_s, cpu_s = command(folder / "timetable.csv", "--method", method)
        assert score["paths"] == count
        figure(f"{method}, the whole command: processor (clock)", f"{cpu_s:.1f} ({wall_s:.1f}) s")
        if method == "traction":
            most_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (
                2**20 if sys.platform == "darwin" else 2**10
            )
            figure("traction, peak memory of the command", f"{most_mb:.0f} MB", "1,000 MB", most_mb <= 1000)

    sample = [without_passes(path) for path in paths[:PLAIN_PATHS]]
    start = time.process_time()
    plain = [plain_joules(line, path) for path in sample]
    plain_s = (time.process_time() - start) / len(sample)
    ratio = plain_s / (seconds / 1000)
    figure(f"a plain loop, for a path (mean of {len(sample)})", f"{plain_s:.2f} s")
    figure("traction is faster by", f"{ratio:.0f}×", "20×", ratio >= 20)
    worst = max((own_joules(line, path) / joules - 1 for path, joules in zip(sample, plain, strict=True)), key=abs)
    figure("greatest difference in work from the plain loop", f"{worst:+.2%}", "0.5%", abs(worst) <= 0.005)


def accuracy() -> None:
    heading("Energy: a stop on level track, from 45, 60 and 70 km/h")
    for series, norm in (("VL80S", "144.82 kWh"), ("2TE10M", "27.49 kg"), ("2M62", "25.07 kg")):
        costs = ", ".join(f"{cost_of_a_stop(series, kmh):.1f}" for kmh in (45, 60, 70))
        figure(f"{series}; the published norm is {norm}", costs)
    heading("Energy: shortest running times against TrainRuns.jl")
    if data := real_data():
        for name, theirs in TRAINRUNS_S.items():
            files = data / "trainruns"
            ours = command("--track", files / f"{name}.yaml", "--stock", files / "freight.yaml")[0]["shortest_s"]
            off = ours / theirs - 1
            figure(f"{name}: {ours:,.1f} s against {theirs:,.2f} s", f"{off:+.2%}", "1%", abs(off) <= 0.01)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        speed(File(scratch))
    accuracy()
