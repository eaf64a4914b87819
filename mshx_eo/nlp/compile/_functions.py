"""Evaluate the values, the Jacobian and the Hessian of a tape's rows, as numpy arrays."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import casadi
import numpy as np
from scipy import sparse

from ._kernel import kernel_of
from ._tape import Tape


def _joined(parts: Iterable[np.ndarray], dtype: type = np.intp) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *(part.ravel() for part in parts)])


class _Batch:
    """Calls one CasADi function for each shape on all the elements of that shape, through flat buffers.

    It skips a call whose inputs are unchanged.
    """

    def __init__(
        self, functions: Sequence[casadi.Function], counts: Sequence[int], inputs: Sequence[np.ndarray]
    ) -> None:
        self._output = np.zeros(sum(f.nnz_out(0) * count for f, count in zip(functions, counts)))
        self._calls, self._inputs = [], inputs
        self._last: list[bytes] = []
        self._done: set[int] = set()  # the groups whose output is that of the `_last` inputs
        starts, output_start = [0] * len(inputs), 0
        for group, (function, count) in enumerate(zip(functions, counts)):
            mapped = function.map(count)
            buffer, call = mapped.buffer()
            for i, array in enumerate(inputs):
                size = mapped.nnz_in(i)
                if size:
                    buffer.set_arg(i, array[starts[i] : starts[i] + size].data)
                starts[i] += size
            if size := mapped.nnz_out(0):
                buffer.set_res(0, self._output[output_start : output_start + size].data)
                self._calls.append((group, call, buffer, mapped))
                output_start += size

    def __call__(self, wanted: Sequence[bool] | None = None) -> np.ndarray:
        if (now := [array.tobytes() for array in self._inputs]) != self._last:
            self._last, self._done = now, set()
        for group, call, *_ in self._calls:
            if group not in self._done and (wanted is None or wanted[group]):
                call()
                self._done.add(group)
        return self._output


class Functions:
    """`slots` has the value of every variable, parameter and number.

    The columns of a derivative are the tape's free variables, in order.
    """

    def __init__(self, tape: Tape, row_count: int) -> None:
        self.row_count = row_count
        self.slots = np.array(tape.numbers, dtype=float)
        self.free_slots = np.array([slot for slot, var in tape.variables.items() if not var.fixed], dtype=np.intp)
        self.column_count = self.free_slots.size
        column_of = np.full(self.slots.size, -1)
        column_of[self.free_slots] = np.arange(self.column_count)

        groups = tape.elements.values()
        self._kernels = [kernel_of(shape, len(e.free[0]), len(e.given[0])) for shape, e in tape.elements.items()]
        self._counts = [len(e.rows) for e in groups]
        free, rows, weights = [e.free for e in groups], [e.rows for e in groups], [e.weights for e in groups]
        self._element_columns = [column_of[slots] for slots in free]
        self._element_rows, self._element_weights = rows, weights
        self._element_given = [e.given for e in groups]
        self._free, self._given = _joined(free), _joined(self._element_given)
        self._shifts: dict[tuple[int, int, tuple[bool, ...] | None], tuple[_Batch, list[np.ndarray]]] = {}
        self._rows, self._weights = _joined(rows), _joined(weights, float)
        self._inputs = np.zeros(self._free.size), np.zeros(self._given.size), np.zeros(self._rows.size)
        self._value = _Batch([k.value for k in self._kernels], self._counts, self._inputs[:2])
        self._jacobian = _Batch([k.jacobian for k in self._kernels], self._counts, self._inputs[:2])

        linear = tape.linear
        self._linear_rows, self._linear_slots = linear[:, 0].astype(np.intp), linear[:, 1].astype(np.intp)
        self._linear_weights = linear[:, 2]
        self._index_jacobian(column_of[self._linear_slots])

    def _index_jacobian(self, linear_columns: np.ndarray) -> None:
        entries = [k.jacobian_entries for k in self._kernels]
        varying = linear_columns >= 0
        rows = _joined([*(r[:, i] for r, (i, _) in zip(self._element_rows, entries)), self._linear_rows[varying]])
        columns = _joined([*(c[:, j] for c, (_, j) in zip(self._element_columns, entries)), linear_columns[varying]])
        self.jacobian_rows, self.jacobian_columns, places = self._merged(rows, columns)
        self._jacobian_weights = _joined((w[:, i] for w, (i, _) in zip(self._element_weights, entries)), float)
        self._jacobian_places, linear_places = np.split(places, [self._jacobian_weights.size])
        self.linear_jacobian = _summed(linear_places, self._linear_weights[varying], self.jacobian_rows.size)

    @cached_property
    def jacobian_curves(self) -> np.ndarray:
        """Whether a row may be nonlinear in that entry's own variable."""
        bends = (np.tile(k.bends[k.jacobian_entries[1]], count) for k, count in zip(self._kernels, self._counts))
        return _summed(self._jacobian_places, _joined(bends, float), self.jacobian_rows.size) > 0

    @cached_property
    def constant_rows(self) -> np.ndarray:
        """The rows with no free variable.

        One that cancels, as in log(x) - log(x), still counts, since it limits where the row has a value.
        """
        varying = np.append(self._linear_rows, self._rows)[self.term_varies]
        return np.flatnonzero(np.bincount(varying, minlength=self.row_count)[:-1] == 0)

    @cached_property
    def _second_order(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, _Batch]:
        """The Hessian's pattern and functions.

        They are built on demand, since Newton's steps for a square model need none.
        """
        a, b = (
            _joined(c[:, k.hessian[1][side]] for c, k in zip(self._element_columns, self._kernels)) for side in (0, 1)
        )
        batch = _Batch([k.hessian[0] for k in self._kernels], self._counts, self._inputs)
        return *self._merged(np.maximum(a, b), np.minimum(a, b)), batch

    @property
    def hessian_rows(self) -> np.ndarray:
        return self._second_order[0]

    @property
    def hessian_columns(self) -> np.ndarray:
        return self._second_order[1]

    def _merged(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        width = max(self.column_count, 1)
        keys, places = np.unique(rows.astype(np.int64) * width + columns, return_inverse=True)
        return keys // width, keys % width, places

    def load_given(self) -> None:
        """Call after changing any slot that is not a free variable."""
        self._inputs[1][:] = self.slots[self._given]

    def move_to(self, x: np.ndarray) -> None:
        self.slots[self.free_slots] = x
        self._inputs[0][:] = self.slots[self._free]

    def _groups_in(self, rows: np.ndarray | None) -> list[bool] | None:
        if rows is None:
            return None
        asked = np.bincount(rows, minlength=self.row_count) > 0
        return [bool(asked[element_rows].any()) for element_rows in self._element_rows]

    def values(self, rows: np.ndarray | None = None) -> np.ndarray:
        """The value of every row. With `rows`, only those are up to date; the same goes for `jacobian`."""
        linear = _summed(self._linear_rows, self._linear_weights * self.slots[self._linear_slots], self.row_count)
        return linear + _summed(self._rows, self._weights * self._value(self._groups_in(rows)), self.row_count)

    def terms(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row of each summand, and its size. Only those of `rows` are up to date."""
        linear = self._linear_weights * self.slots[self._linear_slots]
        sizes = np.abs(np.append(linear, self._weights * self._value(self._groups_in(rows))))
        return np.append(self._linear_rows, self._rows), sizes

    @cached_property
    def term_varies(self) -> np.ndarray:
        """Whether each summand has a free variable."""
        curved = (np.tile(k.varies, count) for k, count in zip(self._kernels, self._counts))
        return _joined([np.isin(self._linear_slots, self.free_slots), *curved], bool)

    def jacobian(self, rows: np.ndarray | None = None) -> np.ndarray:
        varying = self._jacobian_weights * self._jacobian(self._groups_in(rows))
        return self.linear_jacobian + _summed(self._jacobian_places, varying, self.jacobian_rows.size)

    def jacobian_matrix(self) -> sparse.csr_matrix:
        places = self.jacobian_rows, self.jacobian_columns
        return sparse.csr_matrix((self.jacobian(), places), (self.row_count, self.column_count))

    def hessian(self, multipliers: np.ndarray) -> np.ndarray:
        """Lower triangle of the Hessian of the rows' weighted sum."""
        self._inputs[2][:] = self._weights * multipliers[self._rows]
        rows, _, places, batch = self._second_order
        # A row that is set aside has no weight, and may have no value either.
        return _summed(places, np.where(np.isnan(entries := batch()), 0.0, entries), rows.size)

    def shift(self, direction: np.ndarray, multipliers: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """For a direction in the fixed slots: the change of the rows, and of the gradient of their sum weighted by
        `multipliers`.
        """
        rows = _summed(self._linear_rows, self._linear_weights * direction[self._linear_slots], self.row_count)
        slopes = np.zeros(self.column_count)
        elements = zip(self._element_given, self._element_rows, self._element_weights, self._element_columns)
        for group, (given, element_rows, weights, columns) in enumerate(elements):
            if direction[given].any():
                scaled = weights if multipliers is None else weights * multipliers[element_rows]
                inputs = self.slots[self.free_slots[columns]], self.slots[given], scaled, direction[given]
                rows += _summed(element_rows.ravel(), weights.ravel() * self._shifted(group, 1, inputs), rows.size)
                if multipliers is not None:
                    slopes += _summed(columns.ravel(), self._shifted(group, 2, inputs), slopes.size)
        return rows, slopes

    def _shifted(
        self, group: int, order: int, inputs: Sequence[np.ndarray], moving: tuple[bool, ...] | None = None
    ) -> np.ndarray:
        if (key := (group, order, moving)) not in self._shifts:
            buffers = [np.zeros(array.size) for array in inputs]
            function = self._kernels[group].shift(order, moving)
            self._shifts[key] = _Batch([function], [self._counts[group]], buffers), buffers
        batch, buffers = self._shifts[key]
        for buffer, array in zip(buffers, inputs):
            buffer[:] = array.ravel()
        if moving or np.isfinite(batch()).all():
            return np.where(np.repeat(inputs[-1].any(axis=1), batch().size // self._counts[group]), batch(), 0.0)
        return self._shifted(group, order, inputs, tuple(map(any, inputs[-1].T)))


def _summed(places: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    return np.bincount(places, values, size).astype(float, copy=False)
