import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import INTEGRATOR, problem

import lqrframe as lq

A, B, Q, R = np.array([[1.0, 2], [0, 1]]), np.array([[0.0], [3]]), np.diag([4.0, 4]), np.eye(1)
Structure, Energy = lq.StructureConstraint, lq.EnergyConstraint


def gain(A=A, B=B, Q=Q, R=R, **rest):
    return lq.solve(problem(A, B, Q, R, **rest)).K


@pytest.mark.parametrize(
    "form",
    [np.ndarray.tolist, pd.DataFrame, np.float32, np.uint8, scipy.sparse.coo_array, np.asmatrix],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_matrices_in_any_form(form):
    assert np.array_equal(gain(*map(form, (A, B, Q, R))), gain())


def test_what_loadmat_returns():
    file = io.BytesIO()
    stored = {"A": scipy.sparse.csc_matrix(A), "B": np.uint8(B), "Q": [4, 4], "R": 1, "dt": 0.1}
    scipy.io.savemat(file, {**stored, "discount": 1, "q": 4})
    data = scipy.io.loadmat(file)
    assert np.array_equal(gain(*(data[key] for key in "ABQR"), discount=data["discount"]), gain())
    assert np.array_equal(gain(Q=data["q"]), gain())
    assert lq.Plant(data["A"], data["B"], dt=data["dt"]).dt == 0.1


def test_rounding_is_forgiven():
    c = np.float32([[0.1, 0.7]])
    assert np.allclose(gain(Q=c.T @ c), gain(Q=np.outer([0.1, 0.7], [0.1, 0.7])), rtol=1e-5)
    assert np.allclose(gain(Q=[[1, 1e-17], [0, -1e-17]]), gain(Q=[1, 0]))


MISTAKES = [
    (r"A\[0, 1\] is nan", lambda: gain(A=[[1, np.nan], [0, 1]])),
    ("A must be square", lambda: gain(A=[1, 2])),
    ("A has rows of different", lambda: gain(A=[[1, 2], [3]])),
    ("A must hold numbers", lambda: gain(A=None)),
    ("A must be real", lambda: gain(A=A * 1j)),
    ("A has masked", lambda: gain(A=np.ma.masked_equal(A, 0))),
    ("B must have 2 rows, but is 1×2. Transpose", lambda: gain(B=B.T)),
    ("Q must be 2×2", lambda: gain(Q=[1, 2, 3])),
    ("Q must be symmetric", lambda: gain(Q=[[1e6, 0.1], [0, 1e-6]])),
    ("Q must be positive", lambda: gain(Q=[1e6, -1e-6])),
    ("Q must be positive", lambda: gain(Q=[[1e6, 2], [2, 1e-6]])),
    ("R must hold numbers", lambda: gain(R="1")),
    ("N is too large", lambda: gain(N=[3, 0])),
    ("N is too large", lambda: lq.Cost(1, 1, N=[[2]])),
    ("N must be 2×1", lambda: gain(N=[[1, 1]])),
    ("discount", lambda: gain(discount=0)),
    ("dt", lambda: lq.Plant(A, B, dt=0)),
    ("states must be a list of 2", lambda: lq.Plant(A, B, states="ab")),
    ("'a' twice", lambda: lq.Plant(A, B, states=["a", "a"])),
    ("C must have 2 columns", lambda: gain(constraints=Structure(C=[1, 2, 3]))),
    ("mask must hold only 0 and 1", lambda: Structure([0.5, 1])),
    ("mask must be 1×2", lambda: gain(constraints=Structure(np.eye(2)))),
    ("groups must be", lambda: Structure.decentralized([1, 2])),
    ("states refers to 2", lambda: gain(constraints=Structure.measured(2))),
    ("states holds the limit 0", lambda: Energy(states=[1, 0])),
    ("inputs holds the limit -1", lambda: Energy(inputs=-1)),
    ("inputs is nan", lambda: Energy(inputs=np.nan)),
    (r"states\['a'\]", lambda: Energy(states={"a": 0})),
    (r"Did you mean 'x\[1\]'", lambda: gain(constraints=Energy(states={"X[1]": 1}))),
    ("states must be one number or a vector of 2", lambda: gain(constraints=Energy([1, 2, 3]))),
    ("input_to_state", lambda: Energy(input_to_state=0)),
    (r"but is 0\.0\.", lambda: Energy(input_to_state=np.float64(0))),
    ("states refers to 7,", lambda: gain(constraints=Structure.measured(np.array([7])))),
    ("initial_covariance must be positive", lambda: gain(Z=[1, -1])),
    ("initial_covariance is zero", lambda: gain(Z=0)),
    ("initial_states must have", lambda: problem(A, B).replace(initial_states=[1, 2, 3])),
    ("not both", lambda: problem(A, B).replace(initial_states=[1, 2], initial_covariance=1)),
    ("constraints must hold", lambda: gain(constraints=[[1, 0]])),
    ("plant must be", lambda: lq.DesignProblem((A, B), lq.Cost(1, 1))),
    ("cost must be", lambda: lq.DesignProblem(lq.Plant(A, B), 1)),
    ("problem must be", lambda: lq.solve(lq.Plant(A, B))),
    ("no argument 'E'", lambda: lq.Plant(A, B).replace(E=1)),
    ("step must be", lambda: lq.Simulator(A, 2, 1)),
    ("scale", lambda: lq.Simulator(np.add, 2, 1, scale=[1, 1])),
    ("max_iter", lambda: lq.ProjectedGD(max_iter=1.5)),
    ("step must be", lambda: lq.ProjectedGD(step="newton")),
    ("K0 must be 1×2", lambda: lq.StructuredNewton(K0=[1, 2, 3]).design(problem(A, B))),
    ("time_limit", lambda: lq.solve(problem(A, B), time_limit=-1)),
    ("x0", lambda: lq.solve(problem(A, B)).simulate([1], 5)),
    ("steps is", lambda: lq.solve(problem(A, B)).simulate([1, 1], 10**12)),
    ("5,000", lambda: lq.Plant(A, B).with_input_delay(10**9)),
    ("5,000", lambda: lq.examples.building(10**9)),
]


@pytest.mark.parametrize(("message", "mistake"), MISTAKES)
def test_a_mistake_is_named(message, mistake):
    with pytest.raises(lq.InvalidProblemError, match=message):
        mistake()


def test_a_huge_sparse_matrix_is_refused_before_it_is_made_dense():
    class Watched(scipy.sparse.coo_array):
        def toarray(self):
            raise AssertionError("it was made dense")

    with pytest.raises(lq.InvalidProblemError, match="A has a dimension of 5,001"):
        lq.Plant(Watched((5001, 5001)), 1)


VALUES = [
    lq.Plant(A, B, C=[1, 0], dt=0.1, states=["a", "b"]),
    lq.Plant(A, B).simulator().replace(step=np.add),
    lq.Cost([1, 2], 3, discount=0.5),
    Structure([1, 0]),
    Structure.decentralized({0: [1]}),
    Energy(states={"a": 1}, inputs=2, input_to_state=3),
    lq.Trajectories(np.eye(3), np.ones(3)),
    lq.examples.room(),
]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_values_are_immutable_and_survive_copying(value):
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value), value.replace()):
        assert twin == value
        assert hash(twin) == hash(value)
        arrays = [each for each in vars(twin).values() if isinstance(each, np.ndarray)]
        assert not any(each.flags.writeable for each in arrays)
    with pytest.raises(AttributeError, match="replace"):
        value.dt = 1


def test_arrays_are_copied():
    mine = A.copy()
    plant = lq.Plant(mine, B)
    mine[0, 0] = 7
    assert plant == lq.Plant(A, B) != lq.Plant(mine, B)


def test_short_forms_stay_short_through_replace():
    larger = problem(*INTEGRATOR, Q=3, constraints=Energy(9)).replace(
        plant=lq.Plant(np.eye(3), np.eye(3))
    )
    assert np.array_equal(larger.cost.Q, 3 * np.eye(3))
    assert larger.energy.limits.tolist() == [9] * 3 + [np.inf] * 3


def test_limits_intersect_by_name_and_position():
    limits = [Energy({"velocity": 2}, 7, 3), Energy([5, 9], pd.Series({"force": 4}), 8)]
    (both,) = lq.examples.double_integrator().replace(constraints=limits).constraints
    assert (both.limits.tolist(), both.input_to_state) == ([5, 2, 4], 3)


def intersection(*structures):
    return problem(np.eye(3) / 2, np.eye(3, 2), constraints=structures).structure


def test_masks_intersect():
    groups = Structure.decentralized([(["u[0]"], [0, 1]), (1, ["x[1]", "x[2]"])])
    assert intersection(groups, Structure.measured([1, 2])).mask.tolist() == [[0, 1, 0], [0, 1, 1]]


@pytest.mark.parametrize("order", [1, -1])
def test_a_mask_intersects_outputs_that_share_no_state(order):
    pair = [Structure(C=[[1, 1, 0], [0, 0, 2]]), Structure([[1, 1, 0], [1, 0, 1]])]
    assert intersection(*pair[::order]).mask.tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("other", [Structure(C=[1, 2, 3]), Structure.measured([0, 2])])
@pytest.mark.parametrize("order", [1, -1])
def test_an_intersection_that_cannot_be_expressed_is_refused(other, order):
    with pytest.raises(lq.InvalidProblemError, match="different C"):
        intersection(*[Structure(C=[[1, 1, 0], [0, 1, 1]]), other][::order])
