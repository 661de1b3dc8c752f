"""Count the vector instructions in each kernel that a segmentation uses, as compiled here.

Fails if a pass over all pixels has none. The passes that are not kernels are NumPy's.
"""

import gc
import os
import re
import tempfile
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import segcut

PASSES = {
    "_add_squares",
    "_apply_band",
    "_exponentials",
    "_find_nearest",
    "_gelu",
    "_layer_norm",
    "_sweep_in_file",
    "find_frontier",
    "find_open_arcs",
}
# In LLVM's optimised code, so that it reads the same for every processor.
VECTOR_ARITHMETIC = re.compile(r"= (?:f?add|f?sub|f?mul|[if]cmp|select|or|and) [a-z ]*<(\d+) x ")


def main() -> None:
    with tempfile.TemporaryDirectory() as empty:
        os.environ["SEGCUT_CACHE_DIR"] = empty  # a kernel loaded from the cache has no listing
        segcut.segment(Path(__file__).parents[2] / "data/coffee.png", box=(70, 10, 490, 395))
    vectorised = set()
    for kernel in (
        thing for thing in gc.get_objects() if type(thing) in Dispatcher.__subclasses__()
    ):
        if kernel.__name__ in PASSES and kernel.signatures:
            lanes = VECTOR_ARITHMETIC.findall(kernel.inspect_llvm(kernel.signatures[0]))
            widest = max(map(int, lanes), default=0)
            print(f"{kernel.__name__:16} {len(lanes):4} vector operations, up to {widest} lanes")
            vectorised |= {kernel.__name__} if lanes else set()
    if scalar := PASSES - vectorised:
        raise SystemExit(f"Not vectorised: {', '.join(sorted(scalar))}")


if __name__ == "__main__":
    main()
