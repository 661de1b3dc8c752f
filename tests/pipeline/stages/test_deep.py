import os
import sys

import numpy as np
import pytest
from skimage import data

import segcut
from segcut.io import dinov2
from tests.helpers import DATA, disc, painted

real_network = pytest.mark.skipif(
    not os.environ.get("SEGCUT_TEST_DEEP"), reason="set SEGCUT_TEST_DEEP=1 to download and test it"
)


def test_without_the_extra_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.setattr(dinov2, "_load", dinov2._load.__wrapped__)
    with pytest.raises(segcut.SegcutError, match=r'pip install "segcut\[deep\]"'):
        segcut.segment(painted(disc(radius=7)), model="deep")


def test_a_deep_cue_needs_a_network(tmp_path):
    (tmp_path / "m.toml").write_text('based_on = "photo"\n[box.first]\ndeep_contrast = 1')
    with pytest.raises(segcut.SegcutError, match="deep_contrast, so network must name one"):
        segcut.segment(painted(disc()), model=tmp_path / "m.toml")


@real_network
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_real_network_finds_the_cup_once_per_image(tmp_path):
    coffee = DATA / "coffee.png"
    cup = segcut.segment(coffee, box=(70, 10, 490, 395)).mask
    passes = dinov2._run.cache_info().misses
    for hints in {}, {"box": (70, 10, 490, 395)}:
        mask = segcut.segment(coffee, model="deep", **hints).mask  # the saucer may be left out
        assert mask[60:170, 220:360].all() and cup[mask].mean() > 0.95
    assert dinov2._run.cache_info().misses == passes + 1

    dinov2._load("facebook/dinov2-small").save_pretrained(tmp_path / "weights")
    (tmp_path / "mine.toml").write_text('based_on = "deep"\nnetwork = "weights"')
    masks = (segcut.segment(coffee, model=m).mask for m in ("deep", tmp_path / "mine.toml"))
    np.testing.assert_array_equal(*masks)
    (tmp_path / "weights/model.safetensors").unlink()
    dinov2._load.cache_clear()
    with pytest.raises(segcut.SegcutError, match="Cannot load the network"):
        segcut.segment(painted(disc()), model=tmp_path / "mine.toml")


@real_network
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_real_network_joins_a_face_to_its_suit():
    mask = segcut.segment(data.astronaut(), model="deep").mask
    assert mask[130, 225] and mask[380, 120]
    assert not mask[150, 420] and not mask[250, 20]  # the model shuttle, and the flag
