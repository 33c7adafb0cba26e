"""Integrates large ensembles of small stiff ODE systems on the CPU, or through portable GPU kernels.

A member is right, or it is flagged. Start from `Study`.
"""

import os as _os

from . import _native
from ._feedback import SolverWarning
from ._fit import Fit, Likelihood, Problem, Table
from ._methods import (
    Check,
    Device,
    Optimum,
    Scan,
    Stability,
    devices,
    methods,
    optimize,
    scan,
    stability,
    tableau,
)
from ._native import AccuracyError, DeviceError, StudyError
from ._posterior import Posterior
from ._results import PredictiveCheck, Result
from ._study import Study
from ._tables import Observations, Picture, Sensitivity, Summary

__version__ = _native.VERSION
__all__ = [
    "AccuracyError",
    "Check",
    "Device",
    "DeviceError",
    "Fit",
    "Likelihood",
    "Observations",
    "Optimum",
    "Picture",
    "Posterior",
    "PredictiveCheck",
    "Problem",
    "Result",
    "Scan",
    "Sensitivity",
    "SolverWarning",
    "Stability",
    "Study",
    "StudyError",
    "Summary",
    "Table",
    "devices",
    "methods",
    "optimize",
    "scan",
    "stability",
    "tableau",
]

# With no desktop session, Mesa's layer for choosing a display's GPU only prints errors.
if "XDG_RUNTIME_DIR" not in _os.environ:
    _os.environ.setdefault("NODEVICE_SELECT", "1")
