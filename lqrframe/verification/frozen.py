"""What an estimator and a schedule have in common."""

from typing import Any

import numpy as np

from lqrframe.model.arguments import read_only
from lqrframe.verification.report import Reported


class Frozen(Reported):
    """A frozen dataclass that prints as a report, and whose arrays are locked, also unpickled."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
