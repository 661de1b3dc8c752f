"""Writes objects.pickle. Run it with version 0.1.0 (commit 1391648) on PYTHONPATH, and no other.

That version cannot pickle a `Session`, which holds a lock.
"""

import pickle
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import segcut

ARCS = 3, [0, 1, 0], [1, 2, 2], [5, 2, 1]


def square():
    image = np.zeros((12, 16), np.uint8)
    image[3:9, 5:12] = 200
    return image


def public_objects():
    graph = segcut.Graph(*ARCS, source=0, sink=2)
    grid = segcut.GridGraph([5, 0, 0], [0, 0, 5], [(1,)], [[3, 2, 0]])
    solved = segcut.IncrementalCut(grid, threads=1)
    solved.solve()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "broken.png").write_bytes(b"")
        Image.fromarray(square()).save(Path(folder, "square.png"))
        summary = segcut.segment_batch(folder, Path(folder, "masks"), workers=1)
    return {
        "BatchSummary": summary,
        "BlockingFlow": segcut.blocking_flow(graph),
        "Colours": segcut.segment(square(), box=(3, 1, 14, 11)).colours,
        "Cut": segcut.min_cut(graph),
        "Feasibility": segcut.feasible_flow(*ARCS, supplies=[3, 0, -3]),
        "Flow": segcut.max_flow(graph),
        "Graph": graph,
        "GridGraph": grid,
        "IncrementalCut": solved,
        "LabelSegmentation": segcut.segment_labels(square(), classes=2),
        "Labelling": segcut.alpha_expansion([[0, 5], [2, 0], [0, 5]], weights=[3]),
        "Preflow": segcut.maximum_preflow(*ARCS, supplies=[9, 0, 0], sink=2),
        "Scores": segcut.score(square() > 0, square() > 0),
        "SegcutError": segcut.SegcutError("wrong"),
        "SegcutWarning": segcut.SegcutWarning("odd"),
        "Segmentation": segcut.segment(square(), box=(3, 1, 14, 11)),
    }


if __name__ == "__main__":
    names = {name: getattr(segcut, name) for name in segcut.__all__}
    Path(__file__).with_name("objects.pickle").write_bytes(pickle.dumps((names, public_objects())))
