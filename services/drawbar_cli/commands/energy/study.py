"""What `drawbar energy` does with a timetable: reads what goes with it, scores it, and writes what is asked for."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path as File
from typing import TYPE_CHECKING, Any, NamedTuple

from drawbar.files.export import replacing
from drawbar.files.folder import find_region_file, read_region_file, timetable_in
from drawbar.files.names import Names
from drawbar.files.source import refusal
from drawbar.files.table import find_table, own_headings
from drawbar.files.timetable import read_timetable, write_timetable
from drawbar.files.yaml import dump_yaml, load_yaml, validate_block
from drawbar.messages.energy import EnergyScore, LeftOut, Method
from drawbar.money import money
from drawbar.problems import BadInput, NoSolution
from drawbar.region import Category, Region
from drawbar.timetable import Path
from drawbar_cli import console
from drawbar_energy.advice import NO_CONFLICT_CHECK, Advice, advise, best_for_each_train
from drawbar_energy.comparison import CALENDAR_NOTE, LEVEL_NOTE, Scored, compare
from drawbar_energy.plant import read_plant, stock_files, track_files
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import ScoringBasis, Settings, settings_of
from drawbar_energy.usage import Unscorable

if TYPE_CHECKING:
    from drawbar_energy.fitting import Fit

_WARNED = 20
_DRAWN_PATHS = 3


class Sources(NamedTuple):
    region: File | None
    track: Sequence[File]
    stock: Sequence[File]
    settings: File | None
    fuel_price: float | None
    power_price: float | None
    columns: Mapping[str, str]


class Choice(NamedTuple):
    category: Category | None
    train: str | None
    against_train: str | None
    origin: str | None
    destination: str | None


def read_railway(sources: Sources, region: Region | None, folder: File | None, paths: Sequence[Path]) -> ScoringBasis:
    """Flags go over the settings file, and that over the region's block."""
    settings_of(region)  # So that a fault in the block is laid at its own file's door.
    block: dict[str, Any] = dict(region.energy) if region else {}
    folders = {"track": folder, "stock": folder}
    if sources.settings:
        own = load_yaml(sources.settings)
        own = own.get("energy", own) if isinstance(own, dict) else own
        if not isinstance(own, dict):
            raise refusal("settings are keys and values, such as `diesel: {price: 1.1}`", str(sources.settings))
        block = _merged(block, own)
        validate_block(block, Settings, "energy", str(sources.settings))
        folders |= {kind: sources.settings.parent for kind in folders if kind in own}
    prices = {"diesel": sources.fuel_price, "electric": sources.power_price}
    block = _merged(block, {kind: {"price": price} for kind, price in prices.items() if price is not None})
    settings = validate_block(block, Settings, "energy", "--fuel-price or --power-price")
    track, stock = sources.track, sources.stock
    if not track and folders["track"]:
        track = track_files(folders["track"], settings)
    if not stock and folders["stock"]:
        stock = stock_files(folders["stock"], settings)
    with own_headings(region.columns if region else {}):
        plant = read_plant(track, stock, settings, region, lambda: paths)
    return ScoringBasis(settings=settings, region=region, plant=plant)


def _merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    both = [key for key in over if isinstance(under.get(key), dict) and isinstance(over[key], dict)]
    return {**under, **over} | {key: _merged(under[key], over[key]) for key in both}


@contextmanager
def _progress(doing: str) -> Iterator[Callable[[int, int], None]]:
    with console.progress() as bar:
        task = bar.add_task(doing, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _timetable_file(given: File) -> File:
    return timetable_in(given) if given.is_dir() else given


def _left_out_text(row: LeftOut) -> str:
    whose = " of the reference" if row.timetable == "reference" else ""
    return f"train {row.train}{f' on {row.date}' if row.date else ''}{whose}: {row.reason}"


class Study:
    def __init__(
        self,
        timetable: File,
        against: File | None,
        sources: Sources,
        choice: Choice,
        series: str | None,
        method: Method | None,
    ) -> None:
        if choice.against_train and not choice.train:
            raise BadInput("--against-train needs --train, the train to compare with it.")
        self.file = _timetable_file(timetable)
        self.reference_file = _timetable_file(against) if against else self.file if choice.against_train else None
        folder = sources.region or self.file.parent
        folder = folder.parent if folder.is_file() else folder
        region_file = find_region_file(folder) if folder.is_dir() else None
        given = sources.region or region_file
        self.region = read_region_file(given) if given else None
        columns = (self.region.columns if self.region else {}) | dict(sources.columns)

        def read(file: File) -> list[Path]:
            if not (paths := read_timetable(file, self.region, columns)):
                raise refusal("the timetable has no trains", str(file))
            return [path.model_copy(update={"series": path.series or series}) for path in paths] if series else paths

        self.paths = read(self.file)
        reference = read(self.reference_file) if self.reference_file else []
        beside = [region_file, find_table(folder, "profile"), find_table(folder, "stock")]
        self._inputs = [self.file, self.reference_file, sources.settings, *sources.track, *sources.stock, *beside]
        self.scorer = Scorer(read_railway(sources, self.region, folder, [*reference, *self.paths]))
        self.method = method or self.scorer.railway.settings.method
        self.chosen = self._choose(self.paths, choice, choice.train, self.file)
        self.reference = None
        if self.reference_file:
            self.reference = self._choose(reference, choice, choice.against_train or choice.train, self.reference_file)

    def refuse_to_overwrite(self, file: File) -> None:
        if file.exists() and any(file.samefile(read) for read in self._inputs if read and read.exists()):
            raise refusal("this file is one of the inputs; write to another file", str(file))

    def score(self, most_paths: int | None) -> EnergyScore:
        variant = self._scored(self.chosen)
        reference = None if self.reference is None else self._scored(self.reference)
        score = compare(self.scorer.railway, self.method, variant, reference, most_paths)
        if any(path.has_calendar for path, _ in self.chosen.values()):
            score.notes.append(CALENDAR_NOTE)
        faults = [_left_out_text(row) for row in score.left_out[:_WARNED]]
        if score.left_out_count > _WARNED:
            faults.append(f"and {score.left_out_count - _WARNED:,} more")
        if not score.paths:
            sound = all(row.kind in ("stall", "time", "calculation") for row in score.left_out)
            raise (NoSolution if sound else BadInput)("\n".join([f"{self.file}: no path can be scored", *faults]))
        for fault in faults:
            console.warn(f"Left out: {fault}")
        return score

    def with_advice(self, score: EnergyScore, out: File | None, numbers: Sequence[int]) -> EnergyScore:
        with _progress("Trying advice") as progress:
            advice = advise(self.scorer, [path for path, _ in self.chosen.values()], self.method, progress)
        notes = [*score.notes, *self.scorer.railway.plant.notes, NO_CONFLICT_CHECK]
        notes += [] if self.scorer.railway.plant.lines else [LEVEL_NOTE]
        if out:
            taken = _numbered(advice, numbers) if numbers else best_for_each_train(advice, self.method)
            changed = {each.path.key: each.changed for each in taken}
            zone = self.region.zone if self.region else None
            write_timetable(out, [changed.get(path.key) or path for path in self.paths], zone)
            method = taken[0].said.method if taken else self.method
            saving = money(f"{sum(each.said.saving for each in taken):,.2f}", score.currency)
            notes.append(f"{out} changes {len(taken):,} of the paths, and saves {saving} by {method}.")
        return score.model_copy(update={"advice": [each.said for each in advice], "notes": list(dict.fromkeys(notes))})

    def write_report(self, score: EnergyScore, file: File) -> None:
        from drawbar_energy.report import html_report

        keys = {(path.train, path.date): key for key, (path, _) in self.chosen.items()}
        paths_of = Counter((path.train, path.date) for path, _ in self.chosen.values())
        # A row does not say which of a train's paths it is, so a train with several is not drawn.
        drawn = [row for row in score.by_path if row.change != "removed" and paths_of[row.train, row.date] == 1]
        runs = []
        for row in drawn[:_DRAWN_PATHS]:
            key = keys[row.train, row.date]
            # Under the norms a path can have a score and yet no run.
            with suppress(Unscorable):
                runs.append(self.scorer.traction.along_line(self.chosen[key][0]))
                if self.reference and row.change == "changed":
                    run = self.scorer.traction.along_line(self.reference[key][0])
                    runs.append(run.model_copy(update={"timetable": "reference", "train": row.train, "date": row.date}))
        notes = score.notes + ([LEVEL_NOTE] if runs and not self.scorer.railway.plant.lines else [])
        title = self.file.name + (f" against {self.reference_file.name}" if self.reference_file else "")
        with replacing(file) as out:
            out.write(html_report(score.model_copy(update={"runs": runs, "notes": [*dict.fromkeys(notes)]}), title))

    def derive_norms(self, file: File) -> "list[Fit]":
        from drawbar_energy.fitting import fit_norms

        for note in self.scorer.railway.plant.notes if self.scorer.railway.plant.lines else [LEVEL_NOTE]:
            console.warn(note)
        with _progress("Running paths") as progress:
            fits = fit_norms(self.scorer, [path for path, _ in self.chosen.values()], progress)
        fitted = {"standing", "stop", "running_by_kmh", "running"}
        block = {"diesel" if fit.diesel else "electric": fit.norms.model_dump(include=fitted) for fit in fits}
        with replacing(file) as out:
            out.write(dump_yaml({"energy": block}).encode())
        return fits

    def _choose(
        self, paths: Sequence[Path], choice: Choice, train: str | None, file: File
    ) -> dict[str, tuple[Path, range]]:
        """The paths that are asked for, each with the hops that count, by the key that pairs the two timetables."""
        stations = Names(self.region).stations
        origin, destination = (name and (stations.find(name) or name) for name in (choice.origin, choice.destination))
        chosen = {}
        for path in paths:
            calls = [call.station for call in path.calls]
            if choice.category in (None, path.category) and train in (None, path.train):
                with suppress(ValueError):
                    first = calls.index(origin, 0, -1) if origin else 0
                    last = calls.index(destination, first + 1) if destination else len(calls) - 1
                    chosen[path.key] = path, range(first, last)
        if not chosen:
            asked = {"numbered": train, "of category": choice.category, "from": origin, "to": destination}
            raise refusal("there is no train " + " ".join(f"{way} {it}" for way, it in asked.items() if it), str(file))
        if train:
            return {str(number): each for number, each in enumerate(chosen.values())}
        return chosen

    def _scored(self, chosen: Mapping[str, tuple[Path, range]]) -> dict[str, Scored]:
        paths, fragments = zip(*chosen.values(), strict=True)
        with _progress("Running paths") as progress:
            outcomes = self.scorer.score(paths, self.method, fragments, progress)
        rows = zip(chosen, paths, outcomes, strict=True)
        return {key: Scored(path.train, path.date, path.category, outcome) for key, path, outcome in rows}


def _numbered(advice: Sequence[Advice], numbers: Sequence[int]) -> list[Advice]:
    taken: dict[str, Advice] = {}
    for number in dict.fromkeys(numbers):
        if not 1 <= number <= len(advice):
            raise BadInput(f"--apply {number}: the advice has {len(advice)} items.")
        each = advice[number - 1]
        if each.changed is None:
            raise BadInput(f"--apply {number}: that is advice on {each.said.kind}, which a timetable cannot hold.")
        if taken.setdefault(each.path.key, each) is not each:
            raise BadInput(f"--apply {number}: two items change train {each.path.train}; take one, then ask again.")
    if len({each.said.method for each in taken.values()}) > 1:
        raise BadInput("--apply: these items are judged by different methods, so their savings do not add.")
    return list(taken.values())
