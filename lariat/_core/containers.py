"""Containers: any array-like becomes a stack of series, and results get its shape and labels."""

from typing import Any, NamedTuple

import numpy as np

from . import checks
from .jit import Array


class Layout(NamedTuple):
    """How the series lie in y."""

    shape: tuple[int, ...]
    axis: int
    source: Any  # y, if it carries pandas or xarray labels

    @property
    def many(self) -> bool:
        return len(self.shape) > 1

    def to_rows(self, array: Array) -> Array:
        """A C-ordered copy with one series in each row."""
        if not self.many:
            return array[None].copy()
        return np.moveaxis(array, self.axis, -1).copy().reshape(-1, array.shape[self.axis])

    def from_rows(self, rows: Array) -> Array:
        """A read-only view of rows of any one length, laid out like y."""
        rows.setflags(write=False)
        if not self.many:
            return rows[0]
        others = self.shape[: self.axis] + self.shape[self.axis + 1 :]
        return np.moveaxis(rows.reshape(*others, rows.shape[1]), -1, self.axis)

    def labelled(self, rows: Array) -> Any:
        """`from_rows`, or with y's labels a copy that the user may edit."""
        x, source = self.from_rows(rows), self.source
        if source is None:
            return x
        if checks.is_xarray(source):
            fit = source.copy(deep=False, data=x.copy())
            fit.encoding = {}  # how y was packed in its file would not hold the fit
            return fit
        labels = {"columns": source.columns} if self.many else {"name": source.name}
        return source._constructor(x.copy(), index=source.index, copy=False, **labels)

    def point_labels(self) -> Any:
        """The pandas index along the series, or None."""
        if checks.is_xarray(self.source):
            return self.source.indexes.get(self.source.dims[self.axis])
        return None if self.source is None else self.source.axes[self.axis]

    def series_labels(self) -> list[Any]:
        """A name for each series: its label, or else its position."""
        if checks.is_pandas(self.source):
            return list(self.source.axes[1 - self.axis]) if self.many else [self.source.name]
        others = [axis for axis in range(len(self.shape)) if axis != self.axis]
        names: list[Any] = [range(self.shape[axis]) for axis in others]
        if self.source is not None:
            names = [self.source.get_index(self.source.dims[axis]) for axis in others]
        if len(names) == 1:
            return list(names[0])
        places = np.ndindex(*map(len, names))
        return [tuple(name[i] for name, i in zip(names, place, strict=True)) for place in places]

    def aligned(self, name: str, value: Any) -> Any:
        """An argument that goes by position, refused if its labels would mean other points."""
        if self.source is None:
            return value
        pairs = []
        if checks.is_xarray(value) and checks.is_xarray(self.source):
            shared = set(value.indexes) & set(self.source.indexes)
            pairs = [(value.indexes[dim], self.source.indexes[dim]) for dim in shared]
            if value.dims != (self.source.dims[self.axis],):
                sizes = {d: size for d, size in self.source.sizes.items() if d not in value.dims}
                value = value.expand_dims(sizes).transpose(*self.source.dims)
        elif (
            checks.is_pandas(value) and checks.is_pandas(self.source) and value.shape == self.shape
        ):
            pairs = list(zip(value.axes, self.source.axes, strict=True))
        elif checks.is_pandas(value) and self.point_labels() is not None:
            pairs = [(value.index, self.point_labels())]
        for theirs, ours in pairs:
            if len(theirs) == len(ours) and not theirs.equals(ours) and theirs.isin(ours).all():
                raise ValueError(
                    f"{name} has y's labels in another order; use {name}.reindex_like(y)"
                )
        return value


def read_layout(y: Any, values: Array, axis: Any) -> Layout:
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"y has shape {values.shape}; give a non-empty array")
    source = None
    if values is not y and (checks.is_pandas(y) or checks.is_xarray(y)):
        source = y.copy(deep=False)
    if isinstance(axis, str) and checks.is_xarray(y):
        checks.choice("axis", axis, y.dims)
        axis = y.dims.index(axis)
    if axis != 0:
        checks.choice("axis", axis, range(-values.ndim, values.ndim))
    return Layout(values.shape, int(axis) % values.ndim, source)
