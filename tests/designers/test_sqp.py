"""Designs to a specification, against closed forms, other optimizers and other designers."""

import numpy as np
import pytest
import scipy.optimize
from helpers import OtherUnits, cost_of, distance, problem, random_problem, record, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

import lqrframe as lq

MASS = lq.examples.double_integrator()
CART = lq.examples.cart_pole()


class SmallEntries(lq.SmoothConstraint):
    def check(self, result):
        return [lq.Check(f"K[{i}]", abs(k), 0.8) for i, k in enumerate(result.K.flat)]


@pytest.mark.parametrize(
    ("limit", "K"),
    [
        (lq.PoleConstraint(decay=np.log(4)), 1.75),
        (lq.PeakConstraint(inputs=1.5), 1.5),
        (lq.MarginConstraint(gain=1.7), 1.7),  # the gain times the least factor must be 1
    ],
)
def test_one_state_in_closed_form(limit, K):
    result = lq.solve(problem(2, 1, constraints=limit))
    assert (result.designer, result.K.item()) == ("SQP", pytest.approx(K, rel=1e-6))
    assert "binding" in str(result)
    assert "the constraints add" in str(result)


@pytest.mark.parametrize("rate", [1e-4, 1, 1e4])
def test_a_double_pole_on_the_boundary_in_any_unit_of_time(rate):
    plant = lq.ContinuousPlant(rate * np.eye(2, k=1), [0, rate])
    limits = lq.PoleConstraint(decay=5 * rate)
    result = lq.solve(lq.DesignProblem(plant, lq.Cost(1, 1), limits))
    assert result.K.ravel() == pytest.approx([25, 10], rel=1e-5)


def test_several_equal_poles_cost_less_than_the_shifted_plant():
    plant = lq.ContinuousPlant(np.eye(3, k=1), [0, 0, 1])
    stated = lq.DesignProblem(plant, lq.Cost(1, 1), lq.PoleConstraint(decay=3))
    triple = lq.evaluate(stated, np.poly([-3.0] * 3)[:0:-1]).cost
    shifted = lq.evaluate(stated, lq.lqr(plant.A + 3 * np.eye(3), plant.B, 1, 1)[0]).cost
    assert lq.solve(stated).cost < min(1.002 * triple, shifted / 2)


@pytest.mark.parametrize(
    "limits",
    [
        [lq.PeakConstraint(inputs=1), lq.PoleConstraint(damping=0.8)],
        [lq.MarginConstraint(phase=45), lq.EnergyConstraint(states=9)],
        [SmallEntries()],
    ],
)
def test_no_gain_nearby_is_both_feasible_and_cheaper(limits):
    stated = MASS.replace(constraints=limits)
    result, rng = lq.solve(stated), np.random.default_rng(0)
    assert result.gap > 1e-3
    others = [lq.evaluate(stated, result.K * rng.normal(1, 0.02, 2)) for _ in range(40)]
    feasible = [other.cost for other in others if other.status != "violated"]
    assert feasible
    assert min(feasible) >= result.cost * (1 - 1e-6)


def test_a_users_check_against_a_bounded_search():
    best = scipy.optimize.minimize(
        lambda K: cost_of(MASS, K[None]), [0.2, 0.7], bounds=[(0.05, 0.4), (0.5, 0.8)]
    )
    assert lq.solve(MASS.replace(constraints=SmallEntries())).cost == pytest.approx(best.fun, 1e-6)


def test_a_subclass_of_a_specification_has_its_further_check_honoured():
    class AlsoSmall(lq.PoleConstraint):
        def check(self, result):
            return [*super().check(result), lq.Check("gain", result.K[0, 1], 1.2)]

    assert lq.solve(MASS.replace(constraints=AlsoSmall(0.1))).K[0, 1] == pytest.approx(1.2)


@settings(max_examples=8)
@given(seeds, st.booleans(), st.booleans())
def test_together_with_a_structure_and_in_any_units(seed, continuous, masked):
    stated = random_problem(seed, n=3, radius=0.9, discount=1 - seed % 2 / 50)
    if continuous:
        stated = stated.replace(
            plant=lq.ContinuousPlant(stated.plant.A - np.eye(3), stated.plant.B)
        )
    structure = [lq.StructureConstraint([[1, 1, 0], [0, 1, 1]])] * masked
    free = lq.solve(stated.replace(constraints=structure))
    peaks = lq.evaluate(stated.replace(constraints=lq.PeakConstraint(inputs=1)), free.K).checks
    limits = [
        lq.PeakConstraint(np.full(3, np.inf), [0.8 * check.value for check in peaks]),
        lq.MarginConstraint(phase=min(1.05 * free.margins().disk.phase, 85)),
        lq.PoleConstraint(decay=0.01),
    ]
    stated = stated.replace(constraints=[*structure, *limits])
    one, other = lq.solve(stated), OtherUnits(seed, stated)
    assert one.cost > free.cost
    assert distance(other.gain_back(lq.solve(other.problem).K), one.K) < 1e-3


def test_energy_limits_alone_give_the_global_optimum_with_its_proof():
    limits = [lq.EnergyConstraint(inputs=1), lq.PoleConstraint(decay=0.01)]
    result = lq.solve(MASS.replace(constraints=limits))
    assert result.status == "optimal"
    assert distance(result.K, lq.solve(MASS.replace(constraints=limits[0])).K) < 1e-4


def test_limits_that_do_not_bind_leave_the_riccati_gain():
    loose = [lq.PoleConstraint(0.01, 0.1), lq.PeakConstraint(1e6), lq.MarginConstraint(1.01)]
    result = lq.solve(CART.replace(constraints=loose))
    assert result.status == "optimal"
    assert distance(result.K, lq.solve(CART).K) < 1e-9


def test_a_decay_rate_gives_an_optimum_to_a_cost_that_has_none():
    assert (
        pytest.approx(0.5)
        == lq.solve(problem(1, 1, Q=0, constraints=lq.PoleConstraint(np.log(2)))).K
    )


def test_a_discounted_design_is_made_stable_for_its_peaks_and_margins():
    limits = [lq.PeakConstraint(states=1), lq.MarginConstraint(gain=1.2)]
    result = lq.solve(problem(1.2, 1, R=100, constraints=limits, discount=0.5))
    assert result.K.item() == pytest.approx(0.24, rel=1e-5)


def test_a_constant_load_under_a_discount():
    limits = [lq.PeakConstraint({0: 0.5}), lq.MarginConstraint(phase=50)]
    stated = problem([[0.9, 1], [0, 1]], [1, 0], [1, 0], 10, limits, discount=0.9)
    result = lq.solve(stated.replace(initial_states=[0, 1]))
    assert abs(result.simulate([0, 1], 500).states[:, 0]).max() == pytest.approx(0.5, rel=1e-5)


def test_a_log_takes_a_specification():
    x, u = record(MASS, 2000, noise=1e-3)
    result = lq.solve(MASS.replace(plant=lq.Trajectories(x, u), constraints=lq.PoleConstraint(1.5)))
    assert abs(lq.evaluate(MASS, result.K).poles).max() == pytest.approx(np.exp(-1.5), rel=0.1)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (
            lq.PoleConstraint(decay=0.5),
            "a and b. It is uncontrollable, and keeps a decay rate of 0.1",
        ),
        (lq.PoleConstraint(damping=0.5), "a and b. It is uncontrollable, and keeps a damping"),
        (lq.PeakConstraint({"c": 0.5}), "c starts at 1, over its limit of 0.5"),
    ],
)
def test_a_proof_names_its_cause(limit, message, sampled):
    plant = lq.ContinuousPlant([[-0.1, 1, 0], [-1, -0.1, 0], [1, 0, 1]], [0, 0, 1], states=[*"abc"])
    stated = lq.DesignProblem(plant, lq.Cost(1, 1), limit)
    with pytest.raises(lq.InfeasibleError, match=message):
        lq.solve(stated.sampled(0.1) if sampled else stated)


def test_a_miss_is_no_proof_and_carries_the_nearest_design():
    stated = problem(3, 1, constraints=lq.MarginConstraint(gain=2))
    with pytest.raises(
        lq.DesignFailedError, match=r"gain margin is 1\.414.*under 2 by 29"
    ) as caught:
        lq.solve(stated)
    assert caught.value.K.item() == pytest.approx(8**0.5, rel=1e-4)


def test_it_stops_when_told_with_the_best_gain_that_passes():
    stated = CART.replace(constraints=lq.PoleConstraint(decay=3))
    with pytest.raises(lq.DesignFailedError, match="more time"):
        lq.solve(stated, time_limit=0)
    start = lq.dlqr(CART.plant.A * 1.07, CART.plant.B * 1.07, 1, 1)[0]
    with pytest.warns(lq.LQRWarning, match="converged"):
        result = lq.solve(stated, lq.SQP(K0=start), callback=lambda record: "excess" in record)
    assert distance(result.K, start) < 1e-9


def test_a_large_problem_is_refused_with_the_limit():
    large = lq.examples.mass_spring_chain(60).replace(constraints=lq.PoleConstraint(1))
    with pytest.raises(lq.UnsupportedProblemError, match="at most 100 states"):
        lq.solve(large)


def test_checks_that_come_and_go_are_refused():
    class Fickle(lq.SmoothConstraint):
        def check(self, result):
            return [lq.Check("K", k, 1) for k in result.K.flat if k > 1.3]

    with pytest.raises(lq.DesignFailedError, match="as many"):
        lq.solve(MASS.replace(constraints=Fickle()))


def test_a_cost_of_the_input_alone():
    limit = lq.PoleConstraint(decay=1)
    assert pytest.approx(0.9 - 1 / np.e) == lq.solve(problem(0.9, 1, Q=0, constraints=limit)).K
    mass = lq.ContinuousPlant([[0, 1], [0, 0]], [0, 1])
    assert lq.solve(lq.DesignProblem(mass, lq.Cost(0, 1), limit)).K.ravel() == pytest.approx(
        [1, 2], 1e-4
    )


@pytest.mark.parametrize(
    "limits", [[lq.PoleConstraint(1), lq.StructureConstraint(0)], [lq.PoleConstraint(1e4)]]
)
def test_what_is_far_out_of_reach_is_still_a_miss(limits):
    with pytest.raises(lq.DesignFailedError, match="decay rate is"):
        lq.solve(problem(0.9, 0.3, constraints=limits))
