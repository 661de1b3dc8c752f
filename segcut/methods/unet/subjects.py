"""What differs between the U-Net for ink and that for nuclei."""

from typing import NamedTuple

PLANES = 6  # input channels of either


class Subject(NamedTuple):
    name: str
    outputs: int  # a second one marks the core of each object
    is_on_paper: bool  # its contrast is a share of the paper's light, and it is mostly dark
    # Objects thicker than the first number, in pixels, are downsampled to about the second.
    thickest: float
    usual_thickness: float
    surroundings: float  # the blur that polarity is judged against, in a thumbnail's pixels
    # For the normalisation. The first three are in its cells.
    widest: int  # what is wider is background
    near: int
    far: int
    least_contrast: float  # as a share of white
    least_share: float  # of the strongest contrast in the image


SUBJECTS = {
    "ink": Subject("ink", 1, True, 11.0, 6.0, 3.0, 17, 7, 61, 0.08, 0.3),
    "nuclei": Subject("nuclei", 2, False, 26.0, 14.0, 16.0, 35, 7, 41, 0.02, 0.1),
}
