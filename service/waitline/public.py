"""This module lists every name that `import waitline` gives: operations, the client, requests, answers and errors."""

from waitline.analytics.networks.operation import NetworkAnalysis
from waitline.client import Client, RemoteJob, ServiceError
from waitline.fitting.description import Description
from waitline.fitting.distributions.fit import Fitting
from waitline.fitting.files.replay_file import FileReplay
from waitline.fitting.files.staffing_file import FileStaffing
from waitline.fitting.files.timeline_file import FileTimeline
from waitline.fitting.queues.answer import FileFitting
from waitline.library.data_frames import to_pandas, to_rows
from waitline.library.functions import (
    analyze,
    compare,
    describe,
    fit,
    fit_csv,
    network,
    replay,
    replay_csv,
    simulate,
    size,
    staffing,
    staffing_csv,
    sweep,
    timeline,
    timeline_csv,
)
from waitline.model.analysis import Analysis
from waitline.model.distributions import (
    CoxianDistribution,
    DeterministicDistribution,
    EmpiricalDistribution,
    ErlangDistribution,
    ExponentialDistribution,
    GammaDistribution,
    HyperexponentialDistribution,
    HypoexponentialDistribution,
    LognormalDistribution,
    MixtureDistribution,
    MomentsDistribution,
    PhaseTypeDistribution,
    UniformDistribution,
    WeibullDistribution,
)
from waitline.model.errors import (
    ConflictError,
    FieldError,
    ForbiddenError,
    InvalidRequestError,
    JobFailedError,
    JobsUnavailableError,
    MalformedJsonError,
    NoSolverError,
    NotFoundError,
    Problem,
    QueueFullError,
    RequestTimeoutError,
    TooCostlyError,
    TooLargeError,
    UnauthorizedError,
    UnreachableTargetError,
    UnreadableFileError,
    UnstableError,
    WaitlineError,
    WarmingUpError,
)
from waitline.model.job import Job
from waitline.model.limits import INSTANT_LIMITS, JOB_LIMITS, Limits
from waitline.model.metrics import Metrics
from waitline.model.network import Network, NetworkClass, Route, Station
from waitline.model.processes import MapArrivals, MmppArrivals
from waitline.model.queue import ArrivalBatch, CustomerClass, Queue, ServiceBatch
from waitline.model.services import Retry
from waitline.model.staffing import Interval, Staffing
from waitline.model.summaries import (
    HistogramDistribution,
    ParetoDistribution,
    PercentilesDistribution,
    TriangularDistribution,
)
from waitline.model.targets import Target
from waitline.model.timeline import (
    Autoscaler,
    InitialBacklog,
    Replications,
    TimelineClass,
    TimelineInterval,
    TimelineQueue,
)
from waitline.model.timeline_answer import Timeline
from waitline.planning.common.options import Costs
from waitline.planning.comparison import Comparison, Scenario
from waitline.planning.sizing.schema import Sizing
from waitline.planning.sweeps.axes import Vary
from waitline.planning.sweeps.operation import Sweep
from waitline.simulation.replay.answers import Replay
from waitline.simulation.replay.requests import ServerChange
from waitline.simulation.steady_state.answers import Estimate, Estimates, Simulation
from waitline.simulation.steady_state.requests import Precision, RunSettings

__all__ = [
    "INSTANT_LIMITS",
    "JOB_LIMITS",
    "Analysis",
    "ArrivalBatch",
    "Autoscaler",
    "Client",
    "Comparison",
    "ConflictError",
    "Costs",
    "CoxianDistribution",
    "CustomerClass",
    "Description",
    "DeterministicDistribution",
    "EmpiricalDistribution",
    "ErlangDistribution",
    "Estimate",
    "Estimates",
    "ExponentialDistribution",
    "FieldError",
    "FileFitting",
    "FileReplay",
    "FileStaffing",
    "FileTimeline",
    "Fitting",
    "ForbiddenError",
    "GammaDistribution",
    "HistogramDistribution",
    "HyperexponentialDistribution",
    "HypoexponentialDistribution",
    "InitialBacklog",
    "Interval",
    "InvalidRequestError",
    "Job",
    "JobFailedError",
    "JobsUnavailableError",
    "Limits",
    "LognormalDistribution",
    "MalformedJsonError",
    "MapArrivals",
    "Metrics",
    "MixtureDistribution",
    "MmppArrivals",
    "MomentsDistribution",
    "Network",
    "NetworkAnalysis",
    "NetworkClass",
    "NoSolverError",
    "NotFoundError",
    "ParetoDistribution",
    "PercentilesDistribution",
    "PhaseTypeDistribution",
    "Precision",
    "Problem",
    "Queue",
    "QueueFullError",
    "RemoteJob",
    "Replay",
    "Replications",
    "RequestTimeoutError",
    "Retry",
    "Route",
    "RunSettings",
    "Scenario",
    "ServerChange",
    "ServiceBatch",
    "ServiceError",
    "Simulation",
    "Sizing",
    "Staffing",
    "Station",
    "Sweep",
    "Target",
    "Timeline",
    "TimelineClass",
    "TimelineInterval",
    "TimelineQueue",
    "TooCostlyError",
    "TooLargeError",
    "TriangularDistribution",
    "UnauthorizedError",
    "UniformDistribution",
    "UnreachableTargetError",
    "UnreadableFileError",
    "UnstableError",
    "Vary",
    "WaitlineError",
    "WarmingUpError",
    "WeibullDistribution",
    "analyze",
    "compare",
    "describe",
    "fit",
    "fit_csv",
    "network",
    "replay",
    "replay_csv",
    "simulate",
    "size",
    "staffing",
    "staffing_csv",
    "sweep",
    "timeline",
    "timeline_csv",
    "to_pandas",
    "to_rows",
]
