"""One open image: its history, kept in step with its journal and with the mask on the disk."""

from dataclasses import replace

import numpy as np

from segcut._errors import SegcutError
from segcut._runtime.arrays import Array, Shape
from segcut.compat.journals import OldJournal
from segcut.datasets import places
from segcut.editor.edits.context import Context, Draft
from segcut.editor.edits.effect import Effect
from segcut.editor.edits.history import Done, History, OnDisk
from segcut.editor.edits.journal import (
    FORMAT,
    Event,
    Journal,
    disk_event,
    fingerprint_of,
    follow,
    step_event,
)
from segcut.editor.edits.performing import automatic, effect_of, loaded
from segcut.editor.edits.plan import EditedObject, Plan
from segcut.editor.edits.start import Start
from segcut.editor.edits.steps import Load, Settings, Spacing, Step, Stroke
from segcut.editor.folder.entry import Entry
from segcut.editor.folder.results import as_field, read_result, with_hints
from segcut.editor.working_copy import working_copy, working_shape
from segcut.energy.hints import Hints
from segcut.energy.lifted_image import LiftedImage
from segcut.io.default_model import photo_model
from segcut.io.stored_image import StoredImage
from segcut.methods.base import Previous
from segcut.pipeline.inputs.image import lift, windowed, with_spacing
from segcut.pipeline.options import checked_window
from segcut.results.checks import EDGES

WORKING_PIXELS = 1_400_000
_REPLAYED = (
    "These steps were made with an earlier segcut, and their mask was not saved. They were "
    "replayed, so the result may differ from the one that you saw."
)
_REPLACED = (
    "Another program has replaced the mask, and this is the new one. Undo brings yours back."
)


class Document:
    def __init__(self, entry: Entry, defaults: Settings) -> None:
        self.entry, self._defaults, self.notices = entry, defaults, list[str]()
        self._as_read = self.stored = entry.read()
        self.edge = own if (own := entry.options.get("edge")) in EDGES else "auto"  # of its cutout
        self._spacing: Spacing | None = None
        self.doubt: Array | None = None  # of what was learnt last, from 0 to 255 for each pixel
        self._mask, self._versions = entry.mask_file(self.stored), list[str]()
        self._results = self._mask.name, entry.objects_file(self.stored).name
        self.lifted = self._lifted(self.stored)
        self.journal = Journal(entry.journal, self.lifted.given_shape)
        self.history = self._opened()
        self._follow_spacing()
        self.follow_disk()

    @property
    def plan(self) -> Plan:
        return self.history.plan

    @property
    def is_joint(self) -> bool:
        return self.plan.is_joint and any(own.object > 2 for own in self.plan.strokes)

    def add(self, step: Step) -> None:
        """If the step cannot be segmented or stored, nothing changes."""
        if isinstance(step, Spacing):
            self._lifted(with_spacing(self._as_read, step.lengths))
        effect, notices = effect_of(self.context, self.history, step)
        self._add(Done(step, effect))
        self.notices = notices

    def add_result(self, step: Step, start: Start | None) -> None:
        """A step whose result was made elsewhere."""
        draft = Draft(self.plan, self.history.numbers)
        self._add(Done(step, loaded(self.context, draft, start) if start else Effect()))

    def undo(self) -> None:
        self._happen(*[{"undo": True}] * bool(self.history.done))

    def redo(self) -> None:
        self._happen(*[{"redo": True}] * bool(self.history.undone))

    def accept(self) -> None:
        self._happen(*[{"accepted": True}] * (not self.history.is_accepted))

    def note_saving(self, names: tuple[str, ...], files: tuple[str, ...], is_whole: bool) -> None:
        on_disk = OnDisk(
            self._results, fingerprint_of(self.entry.folder, self._results), names, files
        )
        notices = self.notices
        self._happen(disk_event(on_disk, is_whole))
        self.notices = notices

    def follow_disk(self) -> None:
        """Take up a mask that another program has written. The work so far is one undo away."""
        history = self.history
        files = (str(self.entry.folder / name) for name in self._results)
        versions = [places.version(file) if places.is_file(file) else "" for file in files]
        if versions == self._versions:
            return
        self._versions, fingerprint = versions, fingerprint_of(self.entry.folder, self._results)
        if fingerprint == history.on_disk.fingerprint:
            return
        found = OnDisk(self._results, fingerprint, files=history.on_disk.files)
        if (start := self._on_disk(())) is None:
            history.is_saved = False
        elif history.done and _is_same_partition(self.context.found(start)[0], history.numbers):
            self._happen(disk_event(found._replace(names=history.on_disk.names), history.is_saved))
        elif history.done or history.undone:
            self._add(
                Done(Load(), loaded(self.context, Draft(self.plan, history.numbers), start)),
                disk_event(found, True),
            )
            self.notices = [_REPLACED]
        else:
            self.history = self._afresh(history.photos, found, False)

    def prepare(self, key: int) -> None:
        """Do now what the first stroke on an object would wait for."""
        edited = self.plan.marked(key)
        hints = self.context.hints(
            self.context.seeds(self.plan, edited),
            edited.corners(self.context.full_shape, self.context.shape),
        )
        mask = (
            self.history.numbers > 0
            if edited is self.plan.the_field
            else self.history.numbers == key
        )
        if not self.is_joint and mask.any():
            previous = Previous(mask.reshape(self.context.lifted.shape), None)
            self.context.segmenter(edited.settings).predict_again(
                self.context.model_of(edited, hints), hints, previous
            )

    def make_folder(self) -> None:
        try:
            self.entry.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            folder = self.entry.folder
            raise SegcutError(f"Cannot make the folder {folder}: {error.strerror}.") from None

    def _add(self, done: Done, *more: Event) -> None:
        self.make_folder()
        self.journal.record(self.history, step_event(done), *more)
        self.history.add(done)
        self._follow(*more)

    def _happen(self, *events: Event) -> None:
        if events:
            self.make_folder()
            self.journal.record(self.history, *events)
            self._follow(*events)

    def _follow(self, *events: Event) -> None:
        for event in events:
            follow(self.history, event, self.lifted.given_shape)
        self.notices = []
        self._follow_spacing()

    def _opened(self) -> History:
        head, fingerprint = self.journal.head, fingerprint_of(self.entry.folder, self._results)
        found = OnDisk(self._results, fingerprint)
        if head is None:
            return self._afresh(None, found, False)
        if head["format"] == FORMAT:
            history = self.journal.history(self._defaults)
            if history.done or history.undone:
                self._work_on(history.photos, history.numbers.shape)
                return history
            if history.on_disk.fingerprint != fingerprint:
                return self._afresh(history.photos, found, False)
            return self._afresh(history.photos, history.on_disk, history.is_accepted)
        old = OldJournal.of(self.journal, self._mask, self.lifted.given_shape, self._defaults)
        found = found._replace(names=old.saved_names, files=self._hint_files(old))
        if not (old.done or old.undone):
            return self._afresh(old.photos, found, old.is_accepted)
        self._work_on(old.photos)
        saved = read_result(self.entry, self.stored, old.saved_names) if old.is_saved else None
        history = old.replayed(self.context, self._defaults, saved)
        history.on_disk, history.is_saved = found, saved is not None
        self.notices = [_REPLAYED] * (saved is None)
        return history

    def _afresh(self, photos: str | None, on_disk: OnDisk, is_accepted: bool) -> History:
        """With no steps, the files themselves are the start."""
        if photos is None and len(self.lifted.given_shape) == 2 and not self._defaults.model:
            photos = photo_model()
        self._work_on(photos)
        self.journal.forget()
        context, start = self.context, self._on_disk(on_disk.names)
        draft = Draft(Plan(self._defaults), np.zeros(context.shape, np.uint16))
        opening: Effect = (
            loaded(context, draft, start)
            if start
            else automatic(context, draft, self._defaults, None, True)
        )
        history = History(context.shape, self._defaults, photos, opening)
        history.on_disk, history.is_saved, history.is_accepted = (
            on_disk,
            start is not None,
            is_accepted,
        )
        return history

    def _on_disk(self, names: tuple[str, ...]) -> Start | None:
        if (start := read_result(self.entry, self.stored, names)) is None:
            return None
        start = with_hints(start, self.entry, self.stored, self.lifted)
        if start.is_labels or any(start.boxes):
            return start
        settings = (
            self._defaults if self._defaults != Settings() else start.settings or self._defaults
        )
        model = self.context.model_of(EditedObject(settings, model=start.model), Hints())
        if not model.method.counts_objects:
            return start
        markers = None
        if (
            len(start.names) == 1
            and start.numbers.ndim == 2
            and not self.entry.objects_file(self.stored).exists()
        ):
            markers = (
                self.context.segmenter_on(settings, self.lifted).predict(model, Hints()).markers
            )
        return replace(as_field(start, markers), model=model.name)

    def _hint_files(self, old: OldJournal) -> tuple[str, ...]:
        """Those that an earlier segcut has saved."""
        suffix, has_strokes = (
            self._mask.name.rpartition("_mask")[2],
            any(isinstance(step, Stroke) for step in old.done),
        )
        endings = ["_hints.jsonl", *[f"_seeds{suffix}"] * has_strokes]
        return tuple(self.entry.beside(ending).name for ending in endings if old.is_saved)

    def _work_on(self, photos: str | None, grid: Shape | None = None) -> None:
        copy = working_copy(self.lifted, grid or working_shape(self.lifted, WORKING_PIXELS))
        self.context = Context(self.lifted, copy, photos)

    def _follow_spacing(self) -> None:
        if (spacing := self.plan.spacing) == self._spacing:
            return
        self.stored, self._spacing = (
            with_spacing(self._as_read, spacing.lengths if spacing else None),
            spacing,
        )
        if spacing is not None:
            self.stored = replace(
                self.stored, geometry=replace(self.stored.geometry, unit=spacing.unit)
            )
        self.lifted = self._lifted(self.stored)
        self._work_on(self.history.photos, self.history.numbers.shape)

    def _lifted(self, stored: StoredImage) -> LiftedImage:
        options = self.entry.options
        return windowed(lift(stored, options.get("channel")), checked_window(options.get("window")))


def _is_same_partition(one: Array, other: Array) -> bool:
    """Whether they differ only in how they number their objects."""
    table = np.zeros((2, max(one.max(), other.max()) + 1), np.uint16)
    table[0, one], table[1, other] = other, one
    return (
        not table[:, 0].any()
        and (table[0, one] == other).all()
        and bool((table[1, other] == one).all())
    )
