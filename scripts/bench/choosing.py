"""How often an image with no hint gets the model of its kind.

python scripts/bench/choosing.py document=PAGES microscopy=FIELDS photo=PHOTOS [photo=MORE ...]
"""

import sys
from collections import Counter
from pathlib import Path

from segcut.energy.hints import Hints
from segcut.io.default_model import Automatic, preferred_photo_model
from segcut.methods.selection import choose_model
from segcut.pipeline.inputs.image import lift


def main() -> None:
    right = total = 0
    for wanted, folder in (argument.split("=", 1) for argument in sys.argv[1:]):
        images = map(lift, sorted(Path(folder).iterdir()))
        chosen = Counter(
            choose_model(one, Hints(), Automatic(preferred_photo_model())).model.name
            for one in images
        )
        chosen["photo"] += chosen.pop("deep", 0)
        right, total = right + chosen[wanted], total + chosen.total()
        print(folder, dict(chosen))
    print(f"Right: {right} of {total}, {right / total:.1%}")


if __name__ == "__main__":
    main()
