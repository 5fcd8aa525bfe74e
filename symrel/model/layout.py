"""What np.asarray strips from a value: masks and labels are honoured, and the rest is refused by name."""

from typing import Any

import numpy as np

# Other libraries are known by their attributes, so that none of them is imported.
_CARRIED = {
    ("units", "unit"): "carries a unit: convert all values to one unit, and give their magnitudes",
    ("std_dev", "uncertainty", "rad"): "carries an uncertainty: give a plain number",
    ("pspace",): "is a sympy.stats random variable: give a plain number",
}


class Layout:
    """The masks and the labels of values that are paired element by element."""

    def __init__(self) -> None:
        self.masks: list[Any] = []
        self.labels: dict[tuple[int, str], tuple[str, Any]] = {}  # (axis from the end, kind) -> owner, label

    def read(self, value: Any, name: str) -> Any:
        """The value as a bare array, with NaN where it is masked."""
        array = self._unwrap(value, name)
        if type(array) is np.ndarray:
            return array
        self.masks.append(np.ma.getmaskarray(array))
        return np.where(self.masks[-1], np.nan, array.data)

    def masked(self, result: Any) -> Any:
        """The result, masked wherever one of the values is."""
        if not self.masks:
            return result
        mask = np.any([np.broadcast_to(mask, np.shape(result)) for mask in self.masks], axis=0)
        return np.ma.array(result, mask=mask)[()]

    def label(self, axis: int, kind: str, name: str, label: Any) -> None:
        owner, known = self.labels.setdefault((axis, kind), (name, label))
        if not (known.equals(label) if kind == "index" else known == label):
            raise ValueError(
                f"{name} and {owner} have different labels ({kind}), and would be paired by position: "
                "align them first, or give plain arrays"
            )

    def _unwrap(self, value: Any, name: str) -> Any:
        match value:
            case memoryview():
                pass
            case [*items] if not set(map(type, items)) <= {float, int, np.float64}:
                parts = [self._unwrap(item, name) for item in items]
                if len({part.shape for part in parts}) > 1:
                    raise ValueError(f"{name} must have rows of one length")
                return np.stack(parts) if set(map(type, parts)) == {np.ndarray} else np.ma.stack(parts)
        self._inspect(value, name)
        array = np.asanyarray(value)
        bare, mask = np.asarray(array), getattr(array, "mask", None)
        if bare.dtype.kind in "cmMV":
            raise ValueError(f"{name} must be a real number or an array of them, not {bare.dtype}")
        if bare.dtype.kind == "O" and not isinstance(value, list) and (bare.ndim or bare.item() is not value):
            bare = self._unwrap(np.where(False if mask is None else mask, 0, bare).tolist(), name)
        return bare if mask is None else np.ma.array(bare, mask=mask)

    def _inspect(self, value: Any, name: str) -> None:
        found: dict[str, Any] = {}
        if hasattr(value, "iloc"):  # pandas, whose labels are attributes too
            for axis, index in enumerate(value.axes, -value.ndim):
                self.label(axis, "index", name, index)
            return
        if hasattr(value, "dims") and hasattr(value, "indexes"):  # xarray
            for axis, dimension in enumerate(value.dims, -len(value.dims)):
                self.label(axis, "dimension", name, dimension)
                if dimension in value.indexes:
                    self.label(axis, "index", name, value.indexes[dimension])
            found, value = value.attrs, getattr(value, "data", None)
        elif isinstance(value, np.ma.MaskedArray):
            value = value.data
        for attributes, refusal in _CARRIED.items():
            if any(found.get(word) or getattr(value, word, None) is not None for word in attributes):
                raise ValueError(f"{name} {refusal}")
