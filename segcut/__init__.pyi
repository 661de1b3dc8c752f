# The public names. Type checkers read this list, and so does __init__.py.

from ._errors import SegcutError as SegcutError
from ._errors import SegcutWarning as SegcutWarning
from .batch.run import BatchSummary as BatchSummary
from .batch.run import segment_batch as segment_batch
from .evaluation.scores import Scores as Scores
from .evaluation.scores import score as score
from .flow.answers.certificate import verify as verify
from .flow.answers.cut import Cut as Cut
from .flow.answers.flow import Flow as Flow
from .flow.problems.graph import Graph as Graph
from .flow.problems.grid import GridGraph as GridGraph
from .flow.solvers.registry import solvers as solvers
from .flow.uses.blocking import BlockingFlow as BlockingFlow
from .flow.uses.blocking import blocking_flow as blocking_flow
from .flow.uses.expansion import Labelling as Labelling
from .flow.uses.expansion import alpha_expansion as alpha_expansion
from .flow.uses.feasible import Feasibility as Feasibility
from .flow.uses.feasible import feasible_flow as feasible_flow
from .flow.uses.max_flow import max_flow as max_flow
from .flow.uses.min_cut import min_cut as min_cut
from .flow.uses.parametric import ParametricCut as ParametricCut
from .flow.uses.parametric import parametric_min_cut as parametric_min_cut
from .flow.uses.preflow import Preflow as Preflow
from .flow.uses.preflow import maximum_preflow as maximum_preflow
from .flow.uses.roof_duality import PartialLabelling as PartialLabelling
from .flow.uses.roof_duality import qpbo as qpbo
from .flow.uses.warm_start import IncrementalCut as IncrementalCut
from .io.models import models as models
from .learning.learn import learn as learn
from .learning.model import LearntModel as LearntModel
from .methods.colours import Colours as Colours
from .pipeline.segment import segment as segment
from .pipeline.segment_file import segment_file as segment_file
from .pipeline.segment_labels import segment_labels as segment_labels
from .pipeline.segment_zarr import segment_zarr as segment_zarr
from .pipeline.session import Session as Session
from .pipeline.warmup import warmup as warmup
from .results.label_segmentation import LabelSegmentation as LabelSegmentation
from .results.segmentation import Segmentation as Segmentation
from .tiled.min_cut import tiled_min_cut as tiled_min_cut
from .video.segment_video import segment_video as segment_video
from .video.segment_video_file import segment_video_file as segment_video_file

__version__: str
