"""Pictures of results. Each takes `ax`, returns the axes, and never calls `show`."""

from lqrframe.plots.gains import energies, gain_pattern, poles
from lqrframe.plots.runs import response
from lqrframe.plots.searches import convergence, sweep

__all__ = ["convergence", "energies", "gain_pattern", "poles", "response", "sweep"]
