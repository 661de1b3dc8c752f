import re

from PIL import Image

import segcut
from tests.batch.scenes import report, retouch, work_in_this_process
from tests.helpers import disc, painted


def test_the_reports_show_the_doubt_and_the_sheet_is_in_its_order(tmp_path, monkeypatch):
    work_in_this_process(monkeypatch)
    photos, masks = tmp_path / "photos", tmp_path / "masks"
    photos.mkdir()
    for name, red in ("a", 200), ("b", 84), ("c", 110):
        Image.fromarray(painted(disc(), (red, 116, 150), noise=20)).save(photos / f"{name}.png")
    options = {"box": (28, 13, 92, 77), "model": "photo"}
    doubts = {f.name: segcut.segment(f, **options).stats["doubt"] for f in photos.iterdir()}

    def shown():
        return re.findall(r"<figcaption>(.*?)<", (masks / "report.html").read_text())

    for _ in range(2):  # the second time, from the record
        segcut.segment_batch(photos, masks, **options)
        assert {row["image"]: float(row["doubt"]) for row in report(masks)} == doubts
        assert shown() == sorted(doubts, key=doubts.get, reverse=True) != sorted(doubts)

    worst = shown()[0]
    retouch(masks / worst.replace(".png", "_mask.png"))
    segcut.segment_batch(photos, masks, **options)
    assert [row["image"] for row in report(masks) if not row["doubt"]] == [worst] == shown()[-1:]
