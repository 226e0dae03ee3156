"""What the author of a designer runs to check it."""

from lqrframe.testing.conformance import check_designer, designer_checks

__all__ = ["check_designer", "designer_checks"]
