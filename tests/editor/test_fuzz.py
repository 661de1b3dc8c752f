import json

import pytest
from PIL import Image

from segcut.editor.document import Document
from segcut.editor.edits.steps import Settings
from segcut.editor.folder.entries import entries
from tests.batch.test_fuzz import IMAGE, survives
from tests.editor.scene import stroke

STEPS = {
    "done": [
        {"kind": "clear"},
        {"kind": "settings", "model": "photo", "smoothness": 2},
        {"kind": "box", "corners": [3, 1, 17, 15]},
        stroke(1, (10, 8), (11, 9)),
    ],
    "undone": [stroke(2, (1, 1))],
}


@pytest.mark.filterwarnings("ignore::segcut.SegcutWarning")
@pytest.mark.parametrize("head", [{"format": 1}, {"format": 2, "photos": "photo"}])
def test_a_journal_is_replayed_or_refused(tmp_path, head):
    Image.fromarray(IMAGE).save(tmp_path / "a.png")
    (entry,) = entries(tmp_path / "a.png", None)

    def attempt():
        document = Document(entry, Settings())
        document.move_to(document.history.forward())
        return json.dumps(document.state())

    survives(entry.journal, json.dumps(head | {"size": [20, 16]} | STEPS), 200, attempt)
