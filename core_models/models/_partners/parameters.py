"""Parameters of a two-sex population that chooses partners by age."""

from epicohort.core_models.mixing import AgeMixing, Gaussian, Kernel
from epicohort.core_models.models._life_course import Debut, LifeCourse
from epicohort.core_models.parameters import Timeline, published, reconstructed
from epicohort.core_models.results import Notice

STRUCTURAL = frozenset({"max_age", "seed_prevalence"})
CAVEATS = (
    "The level of casual risk is an inference from a misprint; as printed, HIV cannot spread.",
    "The source's share never at risk is not given and is 0 here, so prevalence is far above any "
    "observed. Nothing is fitted: do not read it as a forecast.",
    "The curve of sexual debut, corrected in form, puts the median at 23 for women and 26 for men.",
)


class Partners(Debut, LifeCourse):
    age_gap_mean: float = published(
        0.0,
        "Mean of his age minus hers",
        unit="years",
        source="Pretorius 2009, section 6.1.1",
        ge=-30,
        le=30,
    )
    mixing: AgeMixing | None = reconstructed(
        None,
        "Replaces the Gaussian age gap with another kernel or a matrix",
        unit="",
        source="Not in the source",
    )
    never_at_risk_share: float = reconstructed(
        0.0,
        "Share of newborns who never have a partner",
        unit="proportion",
        source="Pretorius 2009, section 6.1.1, uses one without giving its value",
        ge=0,
        le=0.99,
    )
    max_age: int = reconstructed(
        80,
        "Age at which everyone left alive dies",
        unit="years",
        source="As in Pretorius 2009, section 7.3",
        ge=45,
        le=100,
    )
    seed_prevalence: float = reconstructed(
        0.001,
        "Share of the sexually active, of every age, who have HIV at time 0",
        unit="proportion",
        source="The source adds one infected person",
        ge=0,
        le=1,
    )

    @property
    def kernel(self) -> Kernel:
        return self.mixing or Gaussian(mean=self.age_gap_mean, sd=self.age_gap_sd)

    @property
    def spread(self) -> float:
        """The years over which the kernel changes, and which a grid must resolve."""
        return getattr(self.kernel, "sd", 1.0)

    @property
    def notices(self) -> list[Notice]:
        if self.mixing is None:
            return []
        message = "'mixing' is given, so age_gap_mean and age_gap_sd have no effect."
        return [Notice("parameters_ignored", message)]


class Couples(Partners):
    """Steady couples, beside casual contacts among singles."""

    pairing_rate: float = published(
        5.0,
        "Couples form at this rate × the age-gap density × women × men / all singles",
        unit="",
        source="Pretorius 2009, section 6.3.1",
        ge=0,
        le=1000,
    )
    separation_rate: float = published(
        0.2,
        "Rate at which a couple parts",
        unit="per year",
        source="Pretorius 2009, section 6.1.1",
        ge=0,
        le=52,
    )
    couple_transmission_rate: float = published(
        0.5,
        "Rate of infection in a couple where one partner has HIV",
        unit="per year",
        source="Pretorius 2009, section 6.1.1",
        ge=0,
        le=100,
    )


def stages(timeline: Timeline[Partners]) -> list[Partners]:
    """The parameters at the start, and on both sides of every later change."""
    moments = (time + side for time in timeline.breakpoints for side in (-1e-9, 0.0))
    return [timeline.base, *map(timeline.at, moments)]
