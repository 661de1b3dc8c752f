"""Image segmentation by exact minimum cuts.

The public interface is the names in `__all__`; the sub-packages are private. Each name is
imported on first use, so that ``import segcut`` does not import numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from segcut._errors import SegcutError, SegcutWarning

__version__ = "0.1.0"

_HOMES = {
    "BatchSummary": "batch.run",
    "BlockingFlow": "flow.uses.blocking",
    "Colours": "pipeline.results.colours",
    "Cut": "flow.answers.cut",
    "Feasibility": "flow.uses.feasible",
    "Flow": "flow.uses.max_flow",
    "Graph": "flow.problems.graph",
    "GridGraph": "flow.problems.grid",
    "IncrementalCut": "flow.uses.warm_start",
    "LabelSegmentation": "pipeline.segment_labels",
    "Labelling": "flow.uses.expansion",
    "Preflow": "flow.uses.preflow",
    "Scores": "evaluation.scores",
    "Segmentation": "pipeline.results.segmentation",
    "Session": "pipeline.session",
    "alpha_expansion": "flow.uses.expansion",
    "blocking_flow": "flow.uses.blocking",
    "feasible_flow": "flow.uses.feasible",
    "max_flow": "flow.uses.max_flow",
    "maximum_preflow": "flow.uses.preflow",
    "min_cut": "flow.uses.min_cut",
    "models": "io.models",
    "score": "evaluation.scores",
    "segment": "pipeline.segment",
    "segment_batch": "batch.run",
    "segment_file": "pipeline.segment_file",
    "segment_labels": "pipeline.segment_labels",
    "solvers": "flow.solvers.registry",
    "verify": "flow.answers.certificate",
    "warmup": "pipeline.warmup",
}
__all__ = [
    "BatchSummary",
    "BlockingFlow",
    "Colours",
    "Cut",
    "Feasibility",
    "Flow",
    "Graph",
    "GridGraph",
    "IncrementalCut",
    "LabelSegmentation",
    "Labelling",
    "Preflow",
    "Scores",
    "SegcutError",
    "SegcutWarning",
    "Segmentation",
    "Session",
    "alpha_expansion",
    "blocking_flow",
    "feasible_flow",
    "max_flow",
    "maximum_preflow",
    "min_cut",
    "models",
    "score",
    "segment",
    "segment_batch",
    "segment_file",
    "segment_labels",
    "solvers",
    "verify",
    "warmup",
]

if TYPE_CHECKING:
    from segcut.batch.run import BatchSummary, segment_batch
    from segcut.evaluation.scores import Scores, score
    from segcut.flow.answers.certificate import verify
    from segcut.flow.answers.cut import Cut
    from segcut.flow.problems.graph import Graph
    from segcut.flow.problems.grid import GridGraph
    from segcut.flow.solvers.registry import solvers
    from segcut.flow.uses.blocking import BlockingFlow, blocking_flow
    from segcut.flow.uses.expansion import Labelling, alpha_expansion
    from segcut.flow.uses.feasible import Feasibility, feasible_flow
    from segcut.flow.uses.max_flow import Flow, max_flow
    from segcut.flow.uses.min_cut import min_cut
    from segcut.flow.uses.preflow import Preflow, maximum_preflow
    from segcut.flow.uses.warm_start import IncrementalCut
    from segcut.io.models import models
    from segcut.pipeline.results.colours import Colours
    from segcut.pipeline.results.segmentation import Segmentation
    from segcut.pipeline.segment import segment
    from segcut.pipeline.segment_file import segment_file
    from segcut.pipeline.segment_labels import LabelSegmentation, segment_labels
    from segcut.pipeline.session import Session
    from segcut.pipeline.warmup import warmup
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'segcut' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"segcut.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
