import numpy as np
import pytest
from helpers import BUILT_IN

import lqrframe as lq
from lqrframe.testing import check_designer, designer_checks


@pytest.mark.parametrize(
    "check", [c for name in [*BUILT_IN, "CautiousLQR"] for c in designer_checks(name)], ids=str
)
def test_built_in_designers_conform(check):
    check()


class Sound(lq.Designer):
    def propose(self, problem, monitor):
        return lq.Proposal(lq.solve(problem.replace(constraints=())).K)


class IgnoresDiscount(Sound):
    def propose(self, problem, monitor):
        return super().propose(problem.replace(cost=problem.cost.replace(discount=1)), monitor)


class IgnoresCrossTerm(Sound):
    def propose(self, problem, monitor):
        return super().propose(problem.replace(cost=problem.cost.replace(N=None)), monitor)


class WrongSign(Sound):
    def propose(self, problem, monitor):
        return lq.Proposal(-super().propose(problem, monitor).K)


class Boastful(Sound):
    accepts = (lq.StructureConstraint,)


class Misdeclared(Sound):
    accepts = lq.StructureConstraint


class Unseeded(Sound):
    def propose(self, problem, monitor):
        return lq.Proposal(
            super().propose(problem, monitor).K + 1e-6 * np.random.default_rng().random()
        )


class Reseeds(Sound):
    def propose(self, problem, monitor):
        np.random.random()  # noqa: NPY002
        return super().propose(problem, monitor)


class Remembers(Sound):
    def propose(self, problem, monitor):
        self.runs = getattr(self, "runs", 0) + 1
        return super().propose(problem, monitor)


class Scribbles(Sound):
    def propose(self, problem, monitor):
        problem.Z.flags.writeable = True
        problem.Z[0, 0] += 1
        return super().propose(problem, monitor)


class Unpicklable(Sound):
    def __init__(self):
        self.rule = lambda: 0


class Deaf(Sound):
    def propose(self, problem, monitor):
        for _ in range(100):
            monitor.record()
        return super().propose(problem, monitor)


class Bypasses(Sound):
    def design(self, problem, **options):
        return lq.solve(problem.replace(constraints=()))


class RefusesAll(Sound):
    def objection(self, problem):
        return "no"


def test_a_sound_designer_passes():
    check_designer(Sound)


@pytest.mark.parametrize(
    ("designer", "message"),
    [
        (IgnoresDiscount, "discount: its gain costs"),
        (IgnoresCrossTerm, "cross_term: its gain costs"),
        (WrongSign, "plain: .*does not stabilize"),
        (Boastful, "mask: .*outside the mask"),
        (Misdeclared, "tuple of Constraint"),
        (Unseeded, "Take a seed"),
        (Reseeds, "global random state"),
        (Remembers, "changed the designer"),
        (Scribbles, "changed the problem"),
        (Unpicklable, "another process"),
        (Deaf, "should_stop"),
        (Bypasses, "Override propose instead"),
        (RefusesAll, "refuses every"),
    ],
)
def test_a_faulty_designer_is_told_what_to_fix(designer, message):
    with pytest.raises(AssertionError, match=message):
        check_designer(designer)
