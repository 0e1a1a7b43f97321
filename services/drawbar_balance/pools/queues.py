"""Trains take locomotives in turn, in many queues and many draws at once. Times are seconds from now."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drawbar.rules.draws import Draws, as_table

_MINUTE_BITS = 12
NEVER_S = ((1 << _MINUTE_BITS) - 1) * 60


class Queues:
    """In each queue the k-th train gets the k-th locomotive. A train may stand in several, and leaves when all are met.

    One sort serves all queues, since a key holds the queue, then the minute, then the place.
    """

    def __init__(self, places: Sequence[tuple[int, int]], supplied: Sequence[int]) -> None:
        """A place is a train's row and a queue, with one train's together. `supplied` has each locomotive's queue."""
        rows, queues = as_table(places, 2).T.astype(np.intp)
        count, self._bits = int(queues.max()) + 1, len(places).bit_length()
        self._type = np.int32 if count.bit_length() + _MINUTE_BITS + self._bits < 32 else np.int64
        self._rows, self._firsts = rows, np.flatnonzero(np.diff(rows, prepend=-1))
        self.trains = rows[self._firsts]
        self._need_keys = (queues << _MINUTE_BITS + self._bits | np.arange(len(places))).astype(self._type)
        self._supply_keys = (np.array(supplied, int) << _MINUTE_BITS).astype(self._type)
        needed, had = np.bincount(queues), np.bincount(np.array(supplied, int), minlength=count)
        queue = np.repeat(np.arange(count), needed)
        turn = np.arange(len(places)) - (needed.cumsum() - needed)[queue]
        self._gets = np.where(turn < had[queue], (had.cumsum() - had)[queue] + turn, len(supplied))

    def served(self, needs: Draws, ready: Draws) -> Draws:
        """When each of `trains` has all its locomotives. `needs` has a row a train, and `ready` a row a locomotive."""
        draws = needs.shape[1]
        turns = self._minutes(needs[self._rows]) << self._bits | self._need_keys
        turns.sort(axis=1)
        supplies = np.full((draws, len(ready) + 1), np.iinfo(self._type).max, self._type)
        supplies[:, :-1] = self._minutes(ready) | self._supply_keys
        supplies.sort(axis=1)
        got = np.empty(turns.shape[::-1], np.float32)
        got.put(
            (turns & (1 << self._bits) - 1) * draws + np.arange(draws)[:, None], supplies[:, self._gets] & NEVER_S // 60
        )
        served = got[self._firsts]
        for extra in range(1, int(np.diff(self._firsts, append=len(got)).max())):
            some = np.flatnonzero(self._rows[np.minimum(self._firsts + extra, len(got) - 1)] == self.trains)
            served[some] = np.maximum(served[some], got[np.minimum(self._firsts[some] + extra, len(got) - 1)])
        return served * np.float32(60)

    def _minutes(self, seconds: Draws) -> NDArray[np.signedinteger]:
        return (np.minimum(seconds, NEVER_S) * np.float32(1 / 60) + np.float32(0.5)).T.astype(self._type, order="C")
