import pytest

import segcut


@pytest.mark.parametrize("name", segcut.__all__)
def test_a_listed_name_leads_to_its_object(name):
    public = getattr(segcut, name)
    assert public.__name__ == name
    assert not isinstance(public, type) or public.__module__ == "segcut"


def test_nothing_else_is_offered():
    assert set(dir(segcut)) == {*segcut.__all__, "__version__"}
    assert not hasattr(segcut, "LiftedImage")
