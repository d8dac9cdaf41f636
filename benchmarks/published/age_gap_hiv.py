import numpy as np

from benchmarks.published import Row
from epicohort.core_models import compute, get_model
from epicohort.core_models.demography import intrinsic_growth_rate, survival

MODEL = "age_gap_hiv"


def _endemic(partners: float, variant: str = "simplified") -> dict[str, float]:
    parameters = {"partner_change_rate": partners, "variant": variant}
    return compute(kind="equilibrium", model=MODEL, parameters=parameters).summary


def _growth(partners: float) -> float:
    """Lotka's equation, with fertility multiplied by the number of partners."""
    p = get_model(MODEL).parameter_class.parse({})
    ages = np.arange(0.005, p.max_age, 0.01)
    births = 0.01 * partners * p.female_birth_share * p.fertility(age=ages)
    return intrinsic_growth_rate(ages, births * survival(p.mortality, ages)[0])


def _listed(values: object, style: str = ".2f") -> str:
    return ", ".join(format(value, style) for value in np.ravel(values))


def rows() -> list[Row]:
    means, sds = [0, 4, 8.78, 12, 15], [0.5, 1, 2, 3, 5, 8]
    sweep = compute(
        kind="sweep",
        model=MODEL,
        axes={"age_gap_mean": means, "age_gap_sd": sds},
        outputs=["r0", "annual_growth_factor"],
    )
    grid = sweep.frame("grid").pivot(index="age_gap_mean", columns="age_gap_sd")
    r0, factor = grid["r0"], grid["annual_growth_factor"]
    roots = sweep.frame("threshold").query("age_gap_mean in @means").age_gap_sd
    low, high = _endemic(3.4), _endemic(5.7)
    prevalences = [
        Row(
            f"Endemic prevalence, {partners} partners a year",
            published,
            f"{found['hiv_prevalence']:.1%} (full variant "
            f"{_endemic(partners, 'full')['hiv_prevalence']:.1%})",
            "**not reproduced**",
        )
        for partners, published, found in ((3.4, "1.5%", low), (5.7, "5%", high))
    ]
    return [
        Row(
            "Population growth, with fertility × 3.4, × 5.7 and × 1",
            "0.076",
            _listed([_growth(partners) for partners in (3.4, 5.7, 1)], ".4f"),
            "**not reproduced**; the published value is used as an input",
        ),
        *prevalences,
        Row(
            "Prevalence in women and in men",
            "higher in women",
            _listed([low["hiv_prevalence_female"], low["hiv_prevalence_male"]], ".1%"),
            "holds",
        ),
        Row(
            "Mean age of infected women and men",
            "women younger",
            _listed([low["mean_age_infected_female"], low["mean_age_infected_male"]], ".1f"),
            "holds",
        ),
        Row(f"R0 at mean gaps {_listed(means, 'g')}, sd 3", "rises", _listed(r0[3]), "holds"),
        Row(f"R0 at sd {_listed(sds, 'g')}", "rises, concave", _listed(r0.loc[8.78]), "holds"),
        Row(
            "`annual_growth_factor` at the same",
            "flat beyond sd 3",
            _listed(factor.loc[8.78]),
            "holds for this quantity, which the source calls R0, and not for R0",
        ),
        Row(
            "The sd at which R0 is 1, for mean gaps 0 to 15",
            "below 1 at small sd and above at large, for any mean",
            f"{roots.max():.2f} to {roots.min():.2f}",
            "holds",
        ),
        Row(
            "Rise from mean gap 0 to 12, at sd 5",
            "hardly any",
            f"R0 {r0[5][12] / r0[5][0] - 1:.0%}, "
            f"growth factor {factor[5][12] / factor[5][0] - 1:.0%}",
            "**not reproduced**, except that R0 stays above 1",
        ),
    ]
