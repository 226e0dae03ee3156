import numpy as np
import pytest
from helpers import (
    INTEGRATOR,
    OtherUnits,
    by_control,
    cost_of,
    differences,
    distance,
    problem,
    random_problem,
    seeds,
)
from hypothesis import given, settings

import lqrframe as lq

Structure = lq.StructureConstraint
DESIGNERS = ["StructuredNewton", "ProjectedGD", "ModelFreePGD"]


def assert_stationary(stated, result):
    mask, C = stated.structure.mask, stated.structure.C
    C = np.eye(stated.n_states) if C is None else C
    L = np.array(result.output_gain)
    assert distance(L @ C, result.K) < 1e-9
    assert not L[~mask].any()
    slopes = mask * differences(lambda L: np.log(cost_of(stated, L @ C)), L)
    assert np.abs(slopes).max() * np.abs(L).max() < 1e-4


def test_the_room_after_the_papers_steps():
    with pytest.warns(lq.LQRWarning, match="before it converged"):
        result = lq.ProjectedGD(step=0.001, tol=0).design(lq.examples.room())
    assert np.allclose(result.F, [[-1.8359, 0, 0, 1.8120]], atol=1e-4)


@pytest.mark.parametrize("designer", DESIGNERS)
def test_the_room_converged(designer):
    result = lq.solve(lq.examples.room(), designer)
    assert np.allclose(result.F, [[-1.94256, 0, 0, 1.91068]], atol=1e-4)
    assert result.cost == pytest.approx(1.7116198, rel=1e-7)


STRUCTURES = {
    "mask": Structure([[1, 1, 0, 1], [0, 1, 1, 1]]),
    "outputs": Structure(C=[[1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 1, 2]]),
    "both": Structure([[1, 1, 0], [1, 1, 1]], [[1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 1, 2]]),
    "rank_deficient": Structure(C=[[1, 0, 1, 0], [2, 0, 2, 0], [0, 0, 0, 0], [0, 1, 0, 1]]),
    "idle_input": Structure([[1, 1, 1, 1], [0, 0, 0, 0]]),
}


@pytest.mark.parametrize("designer", DESIGNERS)
@pytest.mark.parametrize("structure", STRUCTURES.values(), ids=STRUCTURES)
def test_an_unstable_plant_reaches_a_stationary_gain(structure, designer):
    stated = random_problem(5, discount=0.99).replace(constraints=structure)
    result = lq.solve(stated, designer)
    assert_stationary(stated, result)
    assert result.lower_bound == pytest.approx(cost_of(stated, by_control(stated)[0]))
    assert result.gap > 1e-4


def test_a_singular_Z():
    stated = random_problem(5).replace(
        constraints=STRUCTURES["outputs"], initial_states=[1, 0, 2, 0]
    )
    assert_stationary(stated, lq.solve(stated))
    with pytest.warns(lq.LQRWarning, match="barely stable"):
        edge = lq.solve(stated.replace(constraints=STRUCTURES["mask"]))
    assert 0.999 < abs(edge.poles[0]) < 1


def test_a_mask_on_a_large_plant_with_many_distinct_rows():
    mask = np.random.default_rng(0).random((25, 50)) < 0.9
    stated = lq.examples.mass_spring_chain(25).replace(constraints=Structure(mask))
    newton, descent = lq.solve(stated), lq.solve(stated, "ProjectedGD")
    assert newton.cost == pytest.approx(descent.cost, rel=1e-8)


def test_a_dynamic_controller_is_found_although_zero_coupling_is_a_saddle():
    # Position feedback cannot do it alone. The third state is the controller's own.
    A = [[1, 0.1, 0], [0, 1, 0], [0, 0, 1]]
    stated = problem(A, [[0, 0], [0.1, 0], [0, 0.1]], constraints=Structure.measured([0, 2]))
    assert_stationary(stated, lq.solve(stated))


@settings(max_examples=15)
@given(seeds)
def test_units_change_nothing(seed):
    structure = STRUCTURES["both" if seed % 2 else "mask"]
    stated = random_problem(seed, radius=1.0).replace(constraints=structure)
    units, before = OtherUnits(seed, stated), lq.solve(stated)
    after = lq.solve(units.problem)
    assert after.cost / units.cost == pytest.approx(before.cost, rel=1e-7)
    assert distance(units.gain_back(after.K), before.K) < 1e-4


@pytest.mark.parametrize("designer", DESIGNERS)
def test_an_unseen_mode_is_named(designer):
    stated = lq.examples.double_integrator().replace(constraints=Structure.measured("velocity"))
    with pytest.raises(lq.InfeasibleError, match="eigenvalue 1, made up of position, is unseen"):
        lq.solve(stated, designer)


@given(seeds)
def test_a_fixed_mode_is_named_in_any_units(seed):
    # Only the first input reaches the mode, and only the second may read it.
    B, mask = [[1, 0], [1, 0], [0, 1]], [[1, 0, 0], [0, 1, 1]]
    stated = problem(np.diag([0.5, 1.5, 0.3]), B, constraints=Structure(mask))
    with pytest.raises(lq.InfeasibleError, match=r"1\.5, made up of x\[1\], is a fixed mode"):
        lq.solve(OtherUnits(seed, stated).problem)


def test_position_feedback_on_a_double_integrator_fails_without_claiming_proof():
    with pytest.raises(lq.DesignFailedError, match="smallest spectral radius reached is 1,"):
        lq.solve(problem(*INTEGRATOR, constraints=Structure([1, 0])))


def test_no_optimum_under_a_structure():
    with pytest.raises(lq.NoOptimumError):
        lq.solve(problem(*INTEGRATOR, Q=[0, 1], constraints=Structure([1, 1])))


def test_a_structure_can_supply_an_optimum_that_is_missing_without_it():
    stated = problem(*INTEGRATOR, Q=[0, 1], constraints=Structure(C=[1, 2]))
    assert_stationary(stated, lq.solve(stated))


LOCAL = lq.examples.mass_spring_chain(4).replace(constraints=Structure(np.tile(np.eye(4), 2)))


@pytest.mark.parametrize(("options", "limit"), [({"max_iter": 1}, None), ({}, 0)])
def test_a_limit_returns_the_best_gain_so_far(options, limit):
    with pytest.warns(lq.LQRWarning, match="before it converged"):
        result = lq.StructuredNewton(**options).design(LOCAL, time_limit=limit)
    assert not result.converged
    assert lq.solve(LOCAL).cost < result.cost == pytest.approx(cost_of(LOCAL, result.K))


def test_further_starts_are_spent_only_where_they_can_matter():
    def starts(stated, **options):
        return len(lq.StructuredNewton(**options).design(stated).details["start_costs"])

    chain = lq.examples.mass_spring_chain(20)
    assert starts(LOCAL) == 5
    assert starts(chain.replace(constraints=Structure(np.tile(np.eye(20), 2)))) == 2
    assert starts(LOCAL, starts=6, seed=3) == 6
    assert starts(LOCAL.replace(constraints=Structure()), starts=6) == 1


def test_K0_is_the_first_start():
    best = lq.solve(LOCAL)
    assert len(lq.StructuredNewton(K0=best.K, starts=1).design(LOCAL).history) <= 1
