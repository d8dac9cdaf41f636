"""Pretorius (2009), section 4.1."""

from benchmarks.published import Row
from epicohort.core_models import Result, compute

# Table 4.1: positive, tested and mean age.
_GROUPS = ((61, 233, 7.8), (70, 222, 10.4), (107, 237, 13.0), (73, 139, 15.1))


def _fit(extra_exposure_years: float) -> Result:
    return compute(
        kind="calibration",
        model="tb_infection_risk",
        presets=["rising_risk"],
        parameters={"extra_exposure_years": extra_exposure_years},
        samples=0,
    )


def _estimate(fit: dict[str, float], name: str, style: str) -> str:
    best, lower, upper = (format(fit[name + end], style) for end in ("", "_lower", "_upper"))
    return f"{best} ({lower} to {upper})"


def rows() -> list[Row]:
    result = _fit(0)
    constant, trending, tests = (result.summary[key] for key in ("constant", "trending", "tests"))
    later = _fit(0.5).summary["tests"]["constant_risk"]["p_value"]
    groups = result.frame("groups")
    of_positives = ((groups.positive - groups.expected_stated) ** 2 / groups.expected_stated).sum()
    risks = (1 - (1 - positive / tested) ** (1 / age) for positive, tested, age in _GROUPS)
    return [
        Row("Constant risk", "about 4%", _estimate(constant, "annual_risk", ".4%"), "agrees"),
        Row(
            "Risk in 2007, with a trend",
            "in a figure only",
            _estimate(trending, "annual_risk", ".2%"),
            "cannot be compared",
        ),
        Row("Trend", "likeliest below 1", _estimate(trending, "annual_trend", ".3f"), "agrees"),
        Row(
            "A constant risk",
            "not excluded",
            f"p = {tests['constant_risk']['p_value']:.4f}; {later:.4f} with extra exposure 0.5",
            "**depends on how ages are counted**",
        ),
        Row(
            "A rising risk",
            "possible",
            f"trend up to {trending['joint_annual_trend_upper']:.4f} in the joint 95% region",
            "only just",
        ),
        Row(
            "1% in 1991, rising by a tenth a year",
            "rejected",
            f"p = {tests['stated_risk_and_trend']['p_value']:.1e}; Pearson's chi-square "
            f"{tests['goodness_of_fit_stated']['chi_square']:.1f}, or {of_positives:.1f} over "
            "positives alone",
            "agrees",
        ),
        Row(
            "Risk in the four groups of Table 4.1",
            "3.8%, 3.6%, 4.5%, 4.8%",
            ", ".join(f"{risk:.3%}" for risk in risks),
            "agrees",
        ),
    ]
