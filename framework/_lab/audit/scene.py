"""The objects and the question, which all the graphs of one audit share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from farpoint._questions.origin import Origin
from farpoint._runtime.errors import InputError
from farpoint._search.space import Space
from farpoint.inputs import whole_number
from farpoint.kernels import Ids, Probe, Values

from .figures import Named
from .sampling import drawn

Outcome = TypeVar("Outcome")


class Ball(NamedTuple):
    """The truth about one source."""

    source: int
    distances: Values  # the reference distance to every id
    members: Ids  # the other ids within r
    weight: int  # how many input objects they stand for


@dataclass(frozen=True)
class NamedSpace:
    """The objects, and what the caller calls them."""

    space: Space
    origin: Origin

    def name(self, id_: int) -> dict[str, Any]:
        """The fields of `Named`."""
        return self.name_at(int(self.space.positions[id_]))

    def name_at(self, position: int) -> dict[str, Any]:
        objects, id_, text = self.space.objects, self.space.ids[position], None
        if not self.origin.labels_are_positions and (labels := self.origin.labels_at(np.array([position]))):
            text = str(labels[0])
        elif objects.dtype == object and isinstance(objects[id_], str):
            text = objects[id_]
        return {"position": int(self.in_rows(np.array(position))), "text": text}

    def in_rows(self, positions: NDArray[Any]) -> NDArray[Any]:
        """Positions among the objects as the caller counts them: with the skipped rows of a file."""
        return positions if self.origin.rows is None else self.origin.rows[positions]

    def named_rows(self, rows: list[int]) -> list[Named]:
        """From positions as the caller counts them."""
        positions = rows if self.origin.rows is None else np.searchsorted(self.origin.rows, rows).tolist()
        return [Named(**self.name_at(position)) for position in positions]

    def position_of(self, argument: str, row: int) -> int:
        """The reverse of `in_rows`, for an `argument` of the caller's."""
        rows = self.in_rows(np.arange(len(self.space.ids)))
        if not len(found := np.flatnonzero(rows == whole_number(argument, row, 0))):
            raise InputError(f"There is no object at position {row}. The last is at {rows[-1]}.")
        return int(found[0])


@dataclass(frozen=True)
class Scene(NamedSpace):
    r: float
    k: int
    sample: int
    """The most objects that a sampled figure looks at."""
    seed: int

    def sample_of(self, chosen: NDArray[np.bool_]) -> Ids:
        """Some of the `chosen` ids, in the order of their positions."""
        ids = np.flatnonzero(chosen).astype(np.int32)
        ids = ids[np.argsort(self.space.positions[ids])]
        return drawn(ids, self.sample, np.random.default_rng(self.seed))

    def around(self, sources: Ids, look: Callable[[Probe, Ball], Outcome]) -> list[Outcome]:
        """`look` at each source, on all threads. A ball is dropped after use, so r does not cost memory."""
        outcomes: dict[int, Outcome] = {}

        def task(probe: Probe, slot: int, _stop: int) -> None:
            outcomes[slot] = look(probe, self._ball(int(sources[slot])))

        self.space.run(task, len(sources), chunk=1)
        return [outcomes[slot] for slot in range(len(sources))]

    def _ball(self, source: int) -> Ball:
        distances = self.space.distances(source)
        is_member = distances <= self.r
        distances[source], is_member[source] = 0, False
        members = np.flatnonzero(is_member).astype(np.int32)
        return Ball(source, distances, members, int(self.space.weights[members].sum()))
