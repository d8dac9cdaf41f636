"""Users' files as tidy rows, and those rows as parameters and calibration targets."""

from epicohort.core_models.datasets.options import ReadOptions
from epicohort.core_models.datasets.reader import read_dataset
from epicohort.core_models.datasets.reading import Dataset, Reading
from epicohort.core_models.datasets.selection import Selection, require_unit, select

__all__ = [
    "Dataset",
    "ReadOptions",
    "Reading",
    "Selection",
    "read_dataset",
    "require_unit",
    "select",
]
