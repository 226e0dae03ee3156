"""LQR design: a gain that has been checked, or an error that says why there is none.

Examples
--------
>>> import lqrframe as lq
>>> problem = lq.DesignProblem(lq.Plant([[1, 1], [0, 1]], [0, 1]), lq.Cost(Q=1, R=0.1))
>>> lq.solve(problem).K.round(4)
array([[0.5792, 1.5456]])
"""

from lqrframe import examples, plots, stored, testing, toolkit
from lqrframe.deployment.controller import Controller
from lqrframe.design.designer import Designer, available_designers
from lqrframe.design.proposal import Proposal
from lqrframe.design.solve import solve
from lqrframe.designers.are import ARE
from lqrframe.designers.cautious_lqr import CautiousLQR
from lqrframe.designers.lagrangian_are import LagrangianARE
from lqrframe.designers.lee_hu.constrained_sdp import ConstrainedSDP
from lqrframe.designers.lee_hu.dual_sdp import DualSDP
from lqrframe.designers.lee_hu.model_free_pgd import ModelFreePGD
from lqrframe.designers.lee_hu.primal_dual_q import PrimalDualQ
from lqrframe.designers.lee_hu.projected_gd import ProjectedGD
from lqrframe.designers.lee_hu.sdp import SDP
from lqrframe.designers.sqp.designer import SQP
from lqrframe.designers.structured_newton import StructuredNewton
from lqrframe.drop_in.estimators import dlqe, lqe
from lqrframe.drop_in.regulators import dlqr, lqr
from lqrframe.errors import (
    DesignFailedError,
    InfeasibleError,
    InvalidProblemError,
    LQRError,
    LQRWarning,
    NoOptimumError,
    NotDetectableError,
    NotStabilizableError,
    UnsupportedProblemError,
)
from lqrframe.errors.mode import Mode
from lqrframe.estimation.estimator import Estimator
from lqrframe.estimation.kalman import kalman
from lqrframe.horizon.design import finite_horizon
from lqrframe.horizon.schedule import Schedule
from lqrframe.model.constraints.base import Check, ClosedLoop, Constraint
from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.constraints.margin import MarginConstraint
from lqrframe.model.constraints.peak import PeakConstraint
from lqrframe.model.constraints.pole import PoleConstraint
from lqrframe.model.constraints.smooth import SmoothConstraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.cost import Cost
from lqrframe.model.noise import Noise
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.studies.comparison import compare
from lqrframe.studies.cross_checking import cross_check
from lqrframe.studies.sweeps import sweep
from lqrframe.verification.result import DesignResult, Status
from lqrframe.verification.uncertainty import Uncertainty
from lqrframe.verification.verdict import evaluate

__version__ = "0.1.0"

__all__ = [
    "ARE",
    "SDP",
    "SQP",
    "CautiousLQR",
    "Check",
    "ClosedLoop",
    "ConstrainedSDP",
    "Constraint",
    "ContinuousPlant",
    "Controller",
    "Cost",
    "DesignFailedError",
    "DesignProblem",
    "DesignResult",
    "Designer",
    "DualSDP",
    "EnergyConstraint",
    "Estimator",
    "InfeasibleError",
    "InvalidProblemError",
    "LQRError",
    "LQRWarning",
    "LagrangianARE",
    "MarginConstraint",
    "Mode",
    "ModelFreePGD",
    "Monitor",
    "NoOptimumError",
    "Noise",
    "NotDetectableError",
    "NotStabilizableError",
    "PeakConstraint",
    "Plant",
    "PoleConstraint",
    "PrimalDualQ",
    "ProjectedGD",
    "Proposal",
    "Schedule",
    "Simulator",
    "SmoothConstraint",
    "Status",
    "StructureConstraint",
    "StructuredNewton",
    "Trajectories",
    "Uncertainty",
    "UnsupportedProblemError",
    "available_designers",
    "compare",
    "cross_check",
    "dlqe",
    "dlqr",
    "evaluate",
    "examples",
    "finite_horizon",
    "kalman",
    "lqe",
    "lqr",
    "plots",
    "solve",
    "sweep",
    "testing",
    "toolkit",
]

stored.fix_names([globals()[name] for name in __all__])
