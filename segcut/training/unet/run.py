"""One training run: from folders of labelled pages or fields to a model file and its U-Net."""

import math
import zlib
from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from segcut._errors import SegcutError
from segcut._runtime.arrays import floats
from segcut._runtime.threads import thread_count
from segcut._runtime.windows import whole_window
from segcut.energy.lifted_image import LiftedImage
from segcut.io.output import write_whole
from segcut.methods.unet.method import SemanticUNet
from segcut.methods.unet.normalisation import Signal
from segcut.methods.unet.sliding_window import infer
from segcut.methods.unet.subjects import PLANES, Subject
from segcut.methods.weights import WEIGHTS_FORMAT
from segcut.network.unet import UNet
from segcut.training.examples import find_examples
from segcut.training.loop import seeded
from segcut.training.plan import Listener, Plan, announced, as_stored, encoded, scores_text
from segcut.training.synthetic.canvas import Scene
from segcut.training.unet.augmentation import has_dark_objects, read_scene
from segcut.training.unet.batches import CROP, CROPS, Batches
from segcut.training.unet.fitting import fit
from segcut.training.unet.network import TrainableUNet

EPOCHS = 6
_NEARLY_ALL = 0.95
_RATE_AFRESH, _RATE_ONWARD = 5e-3, 1.5e-3
_FEWEST_STEPS_AFRESH, _FEWEST_STEPS_ONWARD = 2000, 300


def train(plan: Plan, base: SemanticUNet, listener: Listener) -> dict[str, float]:
    """Write the model, and return its mean IoU on the images that were held out."""
    subject, threads = base.subject, thread_count(plan.threads)
    scenes, held_out = _scenes(plan, subject, listener)
    pixels = sum(scene.truth.size for scene in scenes)
    steps = math.ceil((plan.epochs or EPOCHS) * pixels / (CROPS * CROP**2))
    if plan.epochs is None:
        steps = max(steps, _FEWEST_STEPS_AFRESH if plan.from_scratch else _FEWEST_STEPS_ONWARD)
    with seeded(threads):
        network, rate, start = TrainableUNet(PLANES, subject.outputs), _RATE_AFRESH, None
        if not plan.from_scratch:
            start, rate = base.load(), _RATE_ONWARD
            network.load_state_dict(
                {k: torch.from_numpy(v) for k, v in start.tensors.named.items()}
            )
        sums = [zlib.crc32(part.tobytes()) for scene in scenes for part in scene]
        run = subject.name, sums, start and start.tensors.fingerprint(), steps
        before = None if start is None else partial(_validated, start, held_out, subject, threads)
        checkpoint = plan.checkpoint(run, listener, before)
        # Made-up scenes follow the built-in idea of an object, which a user's masks may not.
        batches = Batches(scenes, subject, with_synthetic=plan.from_scratch)
        try:
            plan.cache_folder.mkdir(parents=True, exist_ok=True)
            fit(network, batches, steps, rate, checkpoint, announced(listener, steps))
        except OSError as error:
            cause = error.strerror
            raise SegcutError(f"Cannot use the cache {plan.cache_folder}: {cause}.") from None
    tensors = as_stored(network)
    scores = _validated(UNet(tensors), held_out, subject, threads)
    remark = f"IoU on the images that were held out: {scores_text(scores)}"
    keys = {"weights": plan.weights_file.name, "objects": _polarity(scenes)}
    text = plan.model_text(remark, **keys, strange_from=1, dust=0)
    weights = encoded(tensors, format=WEIGHTS_FORMAT, subject=subject.name)
    write_whole({plan.weights_file: weights, plan.output: text})
    return scores


def _polarity(scenes: Sequence[Scene]) -> str:
    """The model's `objects`. Only if the examples disagree is it judged for each image."""
    dark = np.mean([has_dark_objects(scene) for scene in scenes if scene.truth.any()])
    return "dark" if dark > _NEARLY_ALL else "bright" if 1 - dark > _NEARLY_ALL else "auto"


def _scenes(plan: Plan, subject: Subject, listener: Listener) -> tuple[list[Scene], list[Scene]]:
    """Those to learn from, and those that are held out."""
    parts: tuple[list[Scene], list[Scene]] = [], []
    for images, masks in plan.folders:
        examples = find_examples(images, masks)
        held_out = sum(example.held_out for example in examples)
        listener.say(f"{images}: {len(examples):,} images, {held_out:,} held out.")
        for example in examples:
            parts[example.held_out].append(read_scene(example, subject))
    return parts


def _validated(
    network: UNet, scenes: Sequence[Scene], subject: Subject, threads: int
) -> dict[str, float]:
    overlaps = []
    for scene in scenes:
        lifted, truth = LiftedImage(np.moveaxis(floats(scene.image), 0, 2)[None]), scene.truth > 0
        output = infer(network, Signal(lifted, has_dark_objects(scene)), subject, threads)
        found = output.logits(whole_window(lifted.shape))[0] > 0
        either = np.count_nonzero(found | truth)
        overlaps.append(np.count_nonzero(found & truth) / either if either else 1.0)
    return {subject.name: float(np.mean(overlaps))}
