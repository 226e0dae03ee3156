"""A gain for each step of a finite horizon."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.model.labels import by_labels
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.rollout import Response, as_point, run
from lqrframe.numerics.linalg import Array
from lqrframe.verification.frozen import Frozen
from lqrframe.verification.report import Report, matrix_table


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Frozen):
    """What `finite_horizon` returns: ``u = feedforward[k] - K[k] @ x``. Print it for a report.

    Attributes
    ----------
    plants : tuple of Plant
        One for each step.
    K : ndarray
        Steps × inputs × states.
    feedforward : ndarray
        Steps × inputs. Zero without a reference.
    X : ndarray
        The quadratic part of the cost-to-go at each step, not discounted back to the start. It
        has one matrix more than `K`: the terminal weight.

    Examples
    --------
    >>> import lqrframe as lq
    >>> schedule = lq.finite_horizon(lq.Plant(1, 1), lq.Cost(0, 1), 3, 1, reference_states=8)
    >>> schedule.feedforward.ravel().round(4)
    array([2.    , 2.6667, 4.    ])
    """

    plants: tuple[Plant, ...]
    K: Array
    feedforward: Array
    X: Array
    _origin: Array  # the first reference state
    _first_cost: Array  # the whole cost-to-go, on `[x0 - origin; 1]`

    @property
    def time(self) -> Array:
        """When each step begins and the last one ends. A plant without `dt` takes one unit."""
        periods = np.array([plant.dt or 1.0 for plant in self.plants])
        if (periods == periods[0]).all():  # a product gathers no rounding
            return np.arange(len(periods) + 1) * float(periods[0])
        return np.append(0, periods.cumsum())

    def cost(self, x0: ArrayLike) -> float:
        """Return the cost of the whole horizon from `x0`, which is the least there is.

        Examples
        --------
        >>> import lqrframe as lq
        >>> round(lq.finite_horizon(lq.Plant(1, 1), lq.Cost(1, 1), steps=2).cost(x0=2), 6)
        6.0
        """
        x0 = by_labels(x0, self.plants[0].state_names)
        z = np.append(as_point(x0, "x0", len(self._origin)) - self._origin, 1)
        return float(z @ self._first_cost @ z)

    def simulate(self, x0: ArrayLike) -> Response:
        """Run the schedule on its plants from `x0`.

        Returns
        -------
        time, states, inputs : ndarray
            A named tuple with time along the rows. `inputs` has one row fewer than the others.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.finite_horizon(lq.Plant(1, 1), lq.Cost(0, 1), 3, 1).simulate(4).states.ravel()
        array([4., 3., 2., 1.])
        """
        response = run(
            self.plants, lambda k, x: self.feedforward[k] - self.K[k] @ x, x0, len(self.K)
        )
        return Response(self.time, response.states, response.inputs)

    @property
    def _report(self) -> Report:
        plant, steps = self.plants[0], len(self.K)
        title = f"Schedule of {steps:,} step{'s' * (steps > 1)}"
        report = Report(title + (f" over a time of {self.time[-1]:.6g}" if plant.dt else ""))
        for k in sorted({0, steps - 1}):
            shown, columns = self.K[k], plant.state_names
            if self.feedforward.any():
                shown = np.column_stack([self.feedforward[k], shown])
                columns = ("feedforward", *columns)
            report.tables.append(matrix_table(f"K[{k}]", plant.input_names, columns, shown))
        return report
