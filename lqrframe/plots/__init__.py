"""Pictures of results. Each takes `ax`, returns the axes, and never calls `show`."""

from lqrframe.plots.fits import fit
from lqrframe.plots.gains import energies, gain_pattern, poles
from lqrframe.plots.robustness import margins
from lqrframe.plots.runs import response
from lqrframe.plots.schedules import schedule
from lqrframe.plots.searches import convergence, sweep

__all__ = [
    "convergence",
    "energies",
    "fit",
    "gain_pattern",
    "margins",
    "poles",
    "response",
    "schedule",
    "sweep",
]
