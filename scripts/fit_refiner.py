"""Fit the refiner of outlines, or that of alpha. It needs PyTorch. Run it again to resume.

    python scripts/fit_refiner.py PHOTOS [PHOTOS ...] -o models/refiner.safetensors
    python scripts/fit_refiner.py PHOTOS [PHOTOS ...] --matting -o models/matting.safetensors

Each folder holds images/ and masks/ of a main object. The cache takes 3 GB.
"""

import argparse
from pathlib import Path

from refiner.run import STEPS, train_refiner

from segcut.cli.progress import ProgressBar

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--matting", action="store_true", help="the guide is a mask, not logits")
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument(
        "--cache", type=Path, default=Path("refiner.cache"), help="delete it to start afresh"
    )
    args = parser.parse_args()
    settings = args.matting, args.start, args.steps, args.threads
    train_refiner(args.folders, args.output, args.cache, *settings, ProgressBar())
