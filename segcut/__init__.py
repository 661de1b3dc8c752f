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
    "min_cut": "flow.solve",
    "solvers": "flow.registry",
}
__all__ = [
    "Cut",
    "GridGraph",
    "IncrementalCut",
    "SegcutError",
    "SegcutWarning",
    "min_cut",
    "solvers",
]

if TYPE_CHECKING:
    from segcut.flow.cut import Cut
    from segcut.flow.grid import GridGraph
    from segcut.flow.incremental import IncrementalCut
    from segcut.flow.registry import solvers
    from segcut.flow.solve import min_cut
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'segcut' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"segcut.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
