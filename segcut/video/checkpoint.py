"""What a killed run needs to go on, and to end as it would have."""

import json
from typing import Any, NamedTuple

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, floats
from segcut.energy.measures.palette import Palette
from segcut.tiled.scratch import Scratch
from segcut.video.memory import Entry, Memory
from segcut.video.tracker import State, Track

_NAME = "checkpoint"


class Checkpoint(NamedTuple):
    frame: int  # the last that was written. Before the hinted one, the pass runs backwards
    highest: int
    numbers: Array
    state: State | None


def save(scratch: Scratch, digest: str, own: Checkpoint) -> None:
    arrays, facts = (
        {"numbers": own.numbers},
        dict[str, Any](digest=digest, frame=own.frame, count=own.highest),
    )

    def packed(memory: Memory, name: str) -> list[int]:
        for place, entry in enumerate((*memory.anchors, *memory.recent)):
            entry = entry._replace(
                descriptors=entry.descriptors.astype(np.float16)
            )  # as they were made
            arrays.update({f"{name}.{place}.{key}": part for key, part in entry._asdict().items()})
        return [len(memory.anchors), len(memory.recent), memory.waited]

    if own.state is not None:
        facts["memory"], facts["tracks"] = packed(own.state.memory, "whole"), []
        for number, track in enumerate(own.state.tracks):
            arrays[f"{number}.colours"], arrays[f"{number}.smoothing"] = (
                track.palette.colours,
                track.palette.smoothing,
            )
            bounds = track.bounds and [(int(part.start), int(part.stop)) for part in track.bounds]
            facts["tracks"].append([packed(track.memory, str(number)), bounds])
    scratch.save(_NAME, arrays | {"facts": np.frombuffer(json.dumps(facts).encode(), np.uint8)})


def load(scratch: Scratch, digest: str) -> Checkpoint | None:
    """None if there is none, or it is damaged or of another run."""
    try:
        arrays = {key: own.copy() for key, own in scratch.load(_NAME).items()}
        facts = json.loads(arrays["facts"].tobytes())
        return _unpacked(arrays, facts) if facts["digest"] == digest else None
    except (SegcutError, KeyError, ValueError):
        return None


def _unpacked(arrays: dict[str, Array], facts: dict[str, Any]) -> Checkpoint:
    def memory(name: str, anchors: int, recent: int, waited: int) -> Memory:
        entries = tuple(
            Entry(*(floats(arrays[f"{name}.{place}.{key}"]) for key in Entry._fields))
            for place in range(anchors + recent)
        )
        return Memory(entries[:anchors], entries[anchors:], waited)

    state = None
    if "memory" in facts:
        tracks = tuple(
            Track(
                memory(str(number), *sizes),
                Palette(arrays[f"{number}.colours"], arrays[f"{number}.smoothing"]),
                bounds and tuple(slice(*part) for part in bounds),
            )
            for number, (sizes, bounds) in enumerate(facts["tracks"])
        )
        state = State(memory("whole", *facts["memory"]), tracks)
    return Checkpoint(facts["frame"], facts["count"], arrays["numbers"], state)
