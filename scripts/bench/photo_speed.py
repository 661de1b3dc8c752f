"""Times `segment` on ECSSD's photos, beside another checkout of segcut and OpenCV's grabCut.

    python scripts/bench/photo_speed.py --data FOLDER --against CHECKOUT [--avx2]

Each figure is the mean over 15 photos of the best of two rounds, which alternate between the
checkouts. --avx2 compiles both for a processor that has nothing newer.
"""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from data_folder import parser_with_data, subset
from everyday import hints, pairs, peer_mask

import segcut

PHOTOS, ROUNDS = 15, 2


def seconds(data: Path, with_peer: bool) -> dict[str, list[float]]:
    cases, calls = list(pairs(subset(data, "check/ecssd"), PHOTOS)), {}
    for file, image, truth in cases:
        for kind, threads in ("none", 1), ("none", 2), ("box", 1), ("box", 2):
            call = partial(segcut.segment, image, threads=threads, **hints(kind, file, truth > 0))
            calls.setdefault(f"{kind}, {threads} threads", []).append(call)
        if with_peer:
            call = partial(peer_mask, "ecssd", image, hints("box", file, truth > 0))
            calls.setdefault("box, grabCut", []).append(call)
    times = {name: [] for name in calls}
    for name, own in calls.items():
        for call in own[:2] + own:  # the first two load and compile
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: own[2:] for name, own in times.items()}


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--avx2", action="store_true")
    parser.add_argument("--peer", action="store_true", help="without --against, time grabCut too")
    args = parser.parse_args()
    if args.against is None:
        return print(json.dumps(seconds(args.data, args.peer)))
    processor = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""} if args.avx2 else {}
    rounds = {Path(__file__).parents[2]: [], args.against: []}
    for _ in range(ROUNDS):
        for checkout, own in rounds.items():
            peer = ["--peer"] * (checkout == args.against and not args.avx2)
            line = [sys.executable, __file__, "--data", args.data, *peer]
            settings = os.environ | processor | {"PYTHONPATH": str(checkout.resolve())}
            own.append(json.loads(subprocess.check_output(line, env=settings)))
    ours, theirs = (
        {name: np.min([one[name] for one in own], axis=0).mean() for name in own[0]}
        for own in rounds.values()
    )
    for name, own in theirs.items():
        mine = ours.get(name, ours["box, 2 threads"])
        print(f"{name:16} {mine:.3f} s against {own:.3f} s: {own / mine:.2f}x")


if __name__ == "__main__":
    main()
