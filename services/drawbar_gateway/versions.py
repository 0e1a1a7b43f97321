"""The versions of a region's timetable. Only the present one is kept whole; each change keeps what it replaced."""

import base64
import datetime as dt
import zlib
from collections.abc import Callable, Mapping

import orjson
from pydantic import BaseModel, Field

from drawbar.messages.events import TimetableChanged
from drawbar.opening import TimetableChange
from drawbar.timetable import Path
from drawbar.validity import differences
from drawbar_gateway.keyed_state import KeyedState

MOST_VERSIONS = 1000
_MOST_BYTES = 32 * 2**20
KEYS = ("version/", "replaced/", "versions")


class Version(BaseModel):
    version: int
    time: dt.datetime | None = Field(description="By the region's clock. Null for one that Drawbar 0.1 took.")
    by: str | None = Field(None, description="Null for a region's folder, and for a feed with no name.")
    note: str | None = Field(None, description="The file's name, or a comment.")
    restores: int | None = None
    effective: dt.date | None = Field(None, description="The later day for which it was meant.")
    pending: bool = Field(False, description="That day is still to come, and the timetable still changes on it.")
    added: int = 0
    changed: int = 0
    removed: int = 0

    @property
    def day(self) -> dt.date | None:
        return self.effective or (self.time.date() if self.time else None)


class TimetableVersions:
    def __init__(self, state: KeyedState) -> None:
        self._state = state
        if "versions" not in state.entries and (count := sum(key.startswith("path/") for key in state.entries)):
            self._keep(Version(version=1, time=None, added=count), {})

    @property
    def numbers(self) -> range:
        first, last = self._state.get("versions") or (1, 0)
        return range(first, last + 1)

    def __getitem__(self, number: int) -> Version:
        return Version.model_validate_json(self._state.entries[f"version/{number}"])

    def add(self, change: TimetableChange, message: TimetableChanged, time: dt.datetime) -> None:
        """Call it while the state still has the paths and the name of the timetable before."""
        state, number = self._state, self.numbers.stop
        if not (change.before or change.after or (message.restores and change.change != state.get("timetable"))):
            return
        about = message.model_dump(include={"by", "note", "restores", "effective"})
        version = Version(version=number, time=time, **about)
        pairs, _ = differences(change.before.values(), change.after.values(), version.day)
        version.added, version.removed = (sum(pair[side] is None for pair in pairs) for side in (0, 1))
        version.changed = len(pairs) - version.added - version.removed
        keys = change.before.keys() | change.after.keys() if self.numbers else ()
        self._keep(version, {key: state.entries.get(f"path/{key}", b"null") for key in sorted(keys)})

    def reader(self, number: int, present: Mapping[str, Path]) -> Callable[[], dict[str, Path]]:
        """Gives that version's paths. It may be called in a thread while the state moves on."""
        steps = [self._state.get(f"replaced/{later}") for later in range(self.numbers.stop - 1, number, -1)]

        def read() -> dict[str, Path]:
            earlier: dict[str, object] = {}
            for step in steps:
                earlier |= orjson.loads(zlib.decompress(base64.b64decode(step)))
            paths = {key: path for key, path in present.items() if key not in earlier}
            paths |= {key: Path.model_validate(fields) for key, fields in earlier.items() if fields}
            return dict(sorted(paths.items()))

        return read

    def listed(self, present: Mapping[str, Path], today: dt.date) -> list[Version]:
        turns = {path.valid_from for path in present.values()}
        turns |= {path.valid_to + dt.timedelta(1) for path in present.values() if path.valid_to}
        versions = [self[number] for number in self.numbers]
        for version in versions:
            version.pending = bool(version.effective and version.effective > today and version.effective in turns)
        return versions

    def _keep(self, version: Version, replaced: Mapping[str, bytes]) -> None:
        state, first, last = self._state, self.numbers.start, version.version
        state.put_bytes(f"version/{last}", version.model_dump_json(exclude_defaults=True).encode())
        if last > first:
            packed = zlib.compress(orjson.dumps({key: orjson.Fragment(data) for key, data in replaced.items()}), 1)
            state.put(f"replaced/{last}", base64.b64encode(packed).decode())
        size = sum(len(state.entries[f"replaced/{number}"]) for number in range(first + 1, last + 1))
        # The last change can be undone, however large it was.
        while last - first >= MOST_VERSIONS or (size > _MOST_BYTES and last - first > 1):
            state.put(f"version/{first}", None)
            first += 1
            size -= len(state.entries[f"replaced/{first}"])
            state.put(f"replaced/{first}", None)
        state.put("versions", (first, last))
