import numpy as np
import pytest
from lqrframe_sparse import SparseL1

import lqrframe as lq


@pytest.mark.parametrize("check", lq.testing.designer_checks("SparseL1"), ids=str)
def test_conformance(check):
    check()


def test_the_trade_on_fifty_masses_is_no_worse_than_truncation():
    chain = lq.examples.mass_spring_chain(50)
    ranking, costs = np.argsort(-np.abs(lq.solve(chain).K), axis=None), []
    for links in (100, 150, 500):
        result = SparseL1(links=links).design(chain)
        mask = np.isin(np.arange(ranking.size), ranking[:links]).reshape(result.K.shape)
        truncated = lq.solve(chain.replace(constraints=lq.StructureConstraint(mask)))
        assert np.count_nonzero(result.K) == result.details["links"] == links
        assert result.cost <= truncated.cost * (1 + 1e-9)
        costs.append(result.cost)
    assert costs == sorted(costs, reverse=True)


def test_the_loss_allowed_sets_the_links():
    chain = lq.examples.mass_spring_chain(6)
    loose, tight = (SparseL1(loss=loss).design(chain) for loss in (0.1, 0.001))
    assert loose.details["links"] < tight.details["links"] < 72
    assert loose.cost <= 1.1 * loose.lower_bound
    assert tight.cost <= 1.001 * tight.lower_bound


def test_too_few_links_to_stabilize():
    with pytest.raises(lq.DesignFailedError, match="2 links"):
        SparseL1(links=1).design(lq.examples.double_integrator())
