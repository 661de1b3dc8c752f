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
    "BlockingFlow": "flow.blocking",
    "Colours": "pipeline.colours",
    "Cut": "flow.cut",
    "Feasibility": "flow.feasible",
    "Flow": "flow.max_flow",
    "Graph": "flow.graph",
    "GridGraph": "flow.grid",
    "IncrementalCut": "flow.incremental",
    "LabelSegmentation": "pipeline.labels",
    "Labelling": "flow.expansion",
    "Preflow": "flow.preflow",
    "Scores": "pipeline.scores",
    "Segmentation": "pipeline.result",
    "Session": "pipeline.session",
    "alpha_expansion": "flow.expansion",
    "blocking_flow": "flow.blocking",
    "feasible_flow": "flow.feasible",
    "max_flow": "flow.max_flow",
    "maximum_preflow": "flow.preflow",
    "min_cut": "flow.solve",
    "models": "io.models",
    "score": "pipeline.scores",
    "segment": "pipeline.segment",
    "segment_batch": "batch.run",
    "segment_file": "pipeline.files",
    "segment_labels": "pipeline.labels",
    "solvers": "flow.registry",
    "verify": "flow.certificate",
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
    from segcut.flow.blocking import BlockingFlow, blocking_flow
    from segcut.flow.certificate import verify
    from segcut.flow.cut import Cut
    from segcut.flow.expansion import Labelling, alpha_expansion
    from segcut.flow.feasible import Feasibility, feasible_flow
    from segcut.flow.graph import Graph
    from segcut.flow.grid import GridGraph
    from segcut.flow.incremental import IncrementalCut
    from segcut.flow.max_flow import Flow, max_flow
    from segcut.flow.preflow import Preflow, maximum_preflow
    from segcut.flow.registry import solvers
    from segcut.flow.solve import min_cut
    from segcut.io.models import models
    from segcut.pipeline.colours import Colours
    from segcut.pipeline.files import segment_file
    from segcut.pipeline.labels import LabelSegmentation, segment_labels
    from segcut.pipeline.result import Segmentation
    from segcut.pipeline.scores import Scores, score
    from segcut.pipeline.segment import segment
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
