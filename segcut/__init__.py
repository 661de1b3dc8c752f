"""Image segmentation by exact minimum cuts.

The public interface is the names in `__all__`; the sub-packages are private. Each name is
imported on first use, so that ``import segcut`` does not import numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from segcut._errors import SegcutError, SegcutWarning

__version__ = "0.1.0"

_HOMES = {
    "Cut": "flow.cut",
    "GridGraph": "flow.grid",
    "IncrementalCut": "flow.incremental",
    "Segmentation": "pipeline.segment",
    "min_cut": "flow.solve",
    "models": "io.models",
    "segment": "pipeline.segment",
    "segment_file": "pipeline.files",
    "solvers": "flow.registry",
    "warmup": "pipeline.warmup",
}
__all__ = [
    "Cut",
    "GridGraph",
    "IncrementalCut",
    "SegcutError",
    "SegcutWarning",
    "Segmentation",
    "min_cut",
    "models",
    "segment",
    "segment_file",
    "solvers",
    "warmup",
]

if TYPE_CHECKING:
    from segcut.flow.cut import Cut
    from segcut.flow.grid import GridGraph
    from segcut.flow.incremental import IncrementalCut
    from segcut.flow.registry import solvers
    from segcut.flow.solve import min_cut
    from segcut.io.models import models
    from segcut.pipeline.files import segment_file
    from segcut.pipeline.segment import Segmentation, segment
    from segcut.pipeline.warmup import warmup
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'segcut' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"segcut.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
