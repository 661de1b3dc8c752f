"""`CopiedWhole`: the base of the public classes that hold arrays."""

import copy
from typing import Self


class CopiedWhole:
    """Even `copy.copy` shares no array with the original, so neither can change the other."""

    def __copy__(self) -> Self:
        return copy.deepcopy(self)
