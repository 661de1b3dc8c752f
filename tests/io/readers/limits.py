import tracemalloc

import pytest

from segcut import SegcutError
from segcut.io.images import read_image


def refused_in_little_memory(source, message, **options):
    """The format's library must have been imported already."""
    tracemalloc.start()
    try:
        with pytest.raises(SegcutError, match=message):
            read_image(source, **options)
        assert tracemalloc.get_traced_memory()[1] < 3e6
    finally:
        tracemalloc.stop()
