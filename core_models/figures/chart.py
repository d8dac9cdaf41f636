"""A picture as plain data: all that a renderer needs, with every choice already made."""

from dataclasses import dataclass, field
from typing import Literal

Numbers = list[float | None]


@dataclass(eq=False)
class ChartAxis:
    """Panels that hold the same object share its range."""

    label: str
    percent: bool = False
    """Values are proportions, shown as percentages."""
    log: bool = False
    categories: list[str] | None = None
    """Names of the positions 0, 1, 2, ... They run left to right, or top to bottom."""
    low: float | None = None
    high: float | None = None


@dataclass
class ChartMark:
    """One series. A null leaves a gap.

    `lower` and `upper` are a band about a line, and whiskers on points and bars. Bars and whiskers
    lie along x where the y axis has categories.
    """

    shape: Literal["line", "points", "bars"]
    x: Numbers
    y: Numbers
    colour: str
    label: str = ""
    lower: Numbers | None = None
    upper: Numbers | None = None
    style: Literal["solid", "dashed", "faint", "hollow"] = "solid"
    width: float = 0.8
    """Of a bar, in the units of its axis."""


@dataclass
class ChartRule:
    """A line of reference across a panel, at a value of one axis."""

    axis: Literal["x", "y"]
    value: float
    label: str = ""


@dataclass
class ChartHeat:
    """A heat map. `values[row][column]` is at `y[row]`, `x[column]`, and fills its edges."""

    x: list[float]
    y: list[float]
    x_edges: list[float]
    y_edges: list[float]
    values: list[Numbers]
    scale: ChartAxis
    colours: list[str]
    stops: list[float]
    """The value of each colour. They are evenly spaced on the colour bar, and joined linearly."""


@dataclass
class ChartPanel:
    title: str
    x: ChartAxis
    y: ChartAxis
    marks: list[ChartMark] = field(default_factory=list)
    rules: list[ChartRule] = field(default_factory=list)
    heat: ChartHeat | None = None


@dataclass
class ChartSelector:
    """A choice that was made, and may be made otherwise."""

    name: str
    label: str
    value: str
    options: dict[str, str]
    """Each value, with its label."""


@dataclass
class Chart:
    title: str
    panels: list[ChartPanel]
    subtitle: str = ""
    notes: list[str] = field(default_factory=list)
    """What the picture means, and anything that it leaves out."""
    selectors: list[ChartSelector] = field(default_factory=list)
