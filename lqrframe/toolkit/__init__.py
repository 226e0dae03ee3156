"""What methods are built from, for plugins and built-in designers alike."""

from lqrframe.model.rollout import rollout

__all__ = ["rollout"]
