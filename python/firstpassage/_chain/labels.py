"""States' labels, and the ways in which users name states, sets and starts."""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from firstpassage import _checks
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide

if TYPE_CHECKING:
    import polars as pl

# A label, a group's name, a sequence of labels or a Boolean mask.
States: TypeAlias = Hashable | Iterable[Any]
LabelArray: TypeAlias = NDArray[Any]

_INT64 = np.iinfo(np.int64)


def label_array(labels: Any, name: str) -> LabelArray:
    """Labels as int64 if all are whole numbers, and otherwise as the objects that they are."""
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise ValueError(f"{name} must be a sequence of labels, not {labels!r}")
    if isinstance(labels, range):
        return np.arange(labels.start, labels.stop, labels.step)
    if hasattr(labels, "__array__"):
        array = np.asarray(labels)
        if array.ndim != 1:
            raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
        if array.dtype.kind == "i" or (array.dtype.kind == "u" and (array <= _INT64.max).all()):
            return array.astype(np.int64, copy=False)
        if array.dtype.kind == "f" and (np.abs(array) < 2**53).all() and not (array % 1).any():
            return array.astype(np.int64)
        labels = array.tolist()
    items = [item.item() if isinstance(item, np.generic) else item for item in labels]
    for place, item in enumerate(items):
        if _is_missing(item):
            raise ValueError(f"{name}[{place}] is {item!r}, which is not a label")
    if all(_is_whole(item) for item in items):
        return np.array(items, np.int64)
    return np.fromiter(items, object, len(items))


def _is_missing(item: Any) -> bool:
    """None, NaN, pandas' NA, or anything that cannot be a key."""
    try:
        hash(item)
        return item is None or bool(item != item)
    except TypeError:
        return True


def _is_whole(item: object) -> bool:
    whole = type(item) is int or (type(item) is float and item.is_integer())
    return whole and _INT64.min <= item <= _INT64.max  # type: ignore[operator]


def distinct(labels: LabelArray) -> LabelArray:
    """Sorted, or in order of appearance if the labels cannot be compared."""
    if labels.dtype != object:
        return np.unique(labels)
    unique = list(dict.fromkeys(labels.tolist()))
    try:
        return label_array(sorted(unique), "states")
    except TypeError:
        return label_array(unique, "states")


class Weights(dict[Any, float]):
    """A dict of label to weight that remembers weights too small for a double."""

    def __init__(self, labels: LabelArray, weights: Wide) -> None:
        super().__init__(zip(labels.tolist(), weights.narrow().tolist(), strict=True))
        self._labels = list(self)
        self._exact = weights


class Labels:
    """The labels of a chain's states, in order, its named groups and its named rewards."""

    # Labels from an old pickle have no rewards of their own.
    rewards: Mapping[str, Floats] = MappingProxyType({})

    def __init__(self, states: LabelArray, groups: Mapping[str, States] | None = None) -> None:
        self.array = states.copy()
        self.array.flags.writeable = False
        self.groups: dict[str, Positions] = {}
        for name, members in (groups or {}).items():
            self.groups[name] = self.select(members, f"group {name!r}")[0]

    @classmethod
    def numbered(cls, count: int, groups: Mapping[str, States] | None = None) -> Labels:
        labels = cls(np.arange(count), groups)
        labels._consecutive = True
        return labels

    @classmethod
    def given(cls, states: Any, groups: Mapping[str, States] | None = None) -> Labels:
        """From a user's list, which must not repeat."""
        array = label_array(states, "states")
        if len(distinct(array)) < len(array):
            repeated = array[cls(array).find(array) != np.arange(len(array))][:1].tolist()[0]
            raise ValueError(f"states lists {repeated!r} twice; labels must be distinct")
        return cls(array, groups)

    def __len__(self) -> int:
        return len(self.array)

    def name(self, position: int | np.integer[Any]) -> str:
        return repr(self.array[position : position + 1].tolist()[0])

    def names(self, positions: Positions, most: int = 5) -> str:
        more = f", ... ({len(positions)} states)" if len(positions) > most else ""
        return "{" + ", ".join(map(self.name, positions[:most])) + more + "}"

    def column(self, name: str) -> pl.Series:
        """The labels as a column: integers if they all are, and otherwise text."""
        import polars as pl

        if self.array.dtype != object:
            return pl.Series(name, self.array)
        return pl.Series(name, [str(label) for label in self.array.tolist()], pl.String)

    def subset(self, kept: Mask) -> Labels:
        labels, place = Labels(self.array[kept]), np.cumsum(kept) - 1
        labels.groups = {name: place[group[kept[group]]] for name, group in self.groups.items()}
        return labels.earning({name: values[kept] for name, values in self.rewards.items()})

    def with_state(self, label: LabelArray) -> Labels:
        """These labels and one more, which is in no group and earns nothing."""
        labels = Labels(np.concatenate([self.array, label]))
        labels.groups = self.groups
        return labels.earning({name: np.append(v, 0) for name, v in self.rewards.items()})

    def is_group(self, item: object) -> bool:
        """A state's label wins over a group's name."""
        return (
            isinstance(item, str)
            and item in self.groups
            and self.find(np.array([item], object))[0] < 0
        )

    def earning(self, rewards: Mapping[str, Any] | None) -> Labels:
        """Sets the named rewards of labels that are still being made, and returns them."""
        if not isinstance(rewards, Mapping | None):
            raise ValueError("rewards must map each name to its values, as in {'cost': [1, 2]}")
        self.rewards = {}
        for name, values in (rewards or {}).items():
            if not isinstance(name, str):
                raise ValueError(f"rewards must be named by text, not by {name!r}")
            self.rewards[name] = self.per_state(values, f"reward {name!r}")
        return self

    def per_state(self, values: Any, role: str) -> Floats:
        """A finite number for each state, read-only.

        `values` is one number, a sequence in the order of the states, or a mapping or pandas
        Series of label to number, in which absent states have 0.
        """
        if hasattr(values, "keys"):
            array = np.zeros(len(self))
            places = self.positions(Labels.given(values.keys()).array, role)
            array[places] = _checks.doubles([value for _, value in values.items()], role)
        else:
            array = _checks.doubles(values, role)
            if array.ndim and array.shape != (len(self),):
                raise ValueError(
                    f"{role} has shape {array.shape}, but there are {len(self)} states"
                )
            array = np.broadcast_to(array, len(self)).copy()
        if (bad := np.flatnonzero(~np.isfinite(array))).size:
            raise ValueError(
                f"{role} is {array[bad[0]]} in state {self.name(bad[0])}; it must be finite"
            )
        array.flags.writeable = False
        return array

    @cached_property
    def _places(self) -> dict[Any, int]:
        return {label: place for place, label in enumerate(self.array.tolist())}

    @cached_property
    def _sorter(self) -> Positions:
        return np.argsort(self.array, kind="stable")

    @cached_property
    def _consecutive(self) -> bool:
        return bool((self.array[1:] - self.array[:-1] == 1).all())

    def find(self, labels: LabelArray) -> Positions:
        """The position of each label, or −1."""
        if object in (self.array.dtype, labels.dtype):
            places = self._places
            return np.array([places.get(label, -1) for label in labels.tolist()], np.intp)
        if self._consecutive:
            found = np.minimum(np.maximum(labels, self.array[0]), self.array[-1]) - self.array[0]
        else:
            slots = np.searchsorted(self.array, labels, sorter=self._sorter)
            found = self._sorter[np.minimum(slots, len(self) - 1)]
        return np.where(self.array[found] == labels, found, -1)

    def positions(self, labels: LabelArray, role: str) -> Positions:
        found = self.find(labels)
        if np.count_nonzero(found < 0):
            raise self._unknown(labels[found < 0][:1].tolist()[0], role)
        return found

    def _unknown(self, label: object, role: str) -> ValueError:
        if self.is_group(label):
            return ValueError(
                f"{role}: {label!r} is a group, and here each entry must be one state; for its "
                f"states pass chain.groups[{label!r}], and for a start spread over them "
                f"chain.equilibrium({label!r})"
            )
        known = [*self.groups, *(s for s in self.array[:100_000].tolist() if isinstance(s, str))]
        near = difflib.get_close_matches(str(label), known) if known else []
        hint = f"the states are {self.names(np.arange(len(self)))}"
        if near:
            hint = f"did you mean {' or '.join(map(repr, near))}?"
        return ValueError(f"{role}: unknown state {label!r}; {hint}")

    def select(self, states: States, role: str) -> tuple[Positions, bool]:
        """The positions that `states` names, and whether it was a single label."""
        if isinstance(states, np.ndarray) and states.ndim == 0:
            states = states.item()
        if isinstance(states, bool | np.bool_):
            raise ValueError(f"{role} must be a label, labels or a mask, not {states!r}")
        if isinstance(states, str | bytes) or not isinstance(states, Iterable):
            if self.is_group(states):
                return self.groups[str(states)], False
            return self.positions(label_array([states], role), role), True
        compound = isinstance(states, tuple | frozenset) and self.array.dtype == object
        if compound and not _is_missing(states) and states in self._places:
            return np.array([self._places[states]]), True

        items: Any = np.asarray(states) if hasattr(states, "__array__") else list(states)
        if len(items) and all(isinstance(item, bool | np.bool_) for item in items[:2]):
            mask = np.asarray(items)
            if mask.dtype != bool or mask.shape != (len(self),):
                raise ValueError(f"{role}: a mask needs {len(self)} Booleans, one for each state")
            return np.flatnonzero(mask), False
        return self.positions(label_array(items, role), role), False

    def mask(self, states: States, role: str, *, may_be_empty: bool = False) -> Mask:
        mask = np.zeros(len(self), bool)
        if isinstance(states, list | set | tuple) and any(map(self.is_group, states)):
            for item in states:
                mask[self.select(item, role)[0]] = True
        elif states is not None:
            mask[self.select(states, role)[0]] = True
        if not (may_be_empty or np.count_nonzero(mask)):
            raise ValueError(f"{role} is empty; name at least one state")
        return mask

    def weights(self, start: Mapping[Any, float]) -> Wide:
        """A mapping of label to weight, over all states and totalling 1."""
        places = self.positions(label_array(start.keys(), "start"), "start")
        values = _checks.doubles(list(start.values()), "start's weights")
        if values.ndim != 1 or not values.any():
            raise ValueError("start needs one weight for each label, and one of them positive")
        if (bad := ~np.isfinite(values) | (values < 0)).any():
            raise ValueError(
                f"start gives state {self.name(places[bad][0])} the weight {values[bad][0]}; "
                "weights must be finite and not negative"
            )
        weights = Wide(values)
        if isinstance(start, Weights) and start._labels == list(start):
            weights = start._exact.where(start._exact.narrow() == values, weights)
        return (weights / weights.sum()).sum_by(places, len(self))
