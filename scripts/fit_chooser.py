"""Fit the network that chooses a model. It needs PyTorch. Run it again to resume.

    python scripts/fit_chooser.py PHOTOS PAGES NUCLEI -o models/chooser.safetensors

Each folder holds images/ and masks/. Slides, artwork and things on a plain ground are made up.
"""

import argparse
from pathlib import Path

from chooser.run import train_chooser

from segcut import SegcutError
from segcut.cli.progress import ProgressBar
from segcut.training.plan import scores_text


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs=3)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument(
        "--cache", type=Path, default=Path("chooser.cache"), help="delete it to start afresh"
    )
    args = parser.parse_args()
    scores = train_chooser(args.folders, args.output, args.cache, ProgressBar())
    print(f"Chosen rightly, of the images held out: {scores_text(scores)}.")


if __name__ == "__main__":
    try:
        main()
    except SegcutError as error:
        raise SystemExit(str(error)) from None
