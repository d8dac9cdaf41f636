"""The events of the SI epidemic in age bins. Compartments run over (state, sex, bin)."""

from functools import lru_cache
from itertools import product

from epicohort.core_models.engines.flows import Flow, Network, move
from epicohort.core_models.models._life_course import Debut, LifeCourse

TALLIED = ("infection", "hiv_death")
"""Events that are reported by sex and bin, as rates and as running totals."""


@lru_cache(maxsize=8)
def network(states: tuple[str, ...], sexes: tuple[str, ...], bins: int, width: float) -> Network:
    ages = [width * (index + 0.5) for index in range(bins)]
    definitions = _by_age(ages, width)
    flows: list[Flow] = []
    rates: dict[str, str] = {}
    tallies: dict[str, list[int]] = {}
    for sex in sexes:
        definitions |= _by_sex(sex, ages)
        newborn = "susceptible" if sex == "all" else "young"
        flows.append(move("birth", None, f"{newborn}_{sex}_0", f"births_per_year / {len(sexes)}"))
    for state, sex, index in product(states, sexes, range(bins)):
        name, last = f"{state}_{sex}_{index}", index == bins - 1
        older = None if last else f"{state}_{sex}_{index + 1}"
        flows.append(move("ageing_out" if last else "ageing", name, older, f"{name} / {width!r}"))
        flows.append(move("death", name, None, f"mortality_{index} * {name}"))
        if state == "young":
            flows.append(
                move("debut", name, f"susceptible_{sex}_{index}", f"debut_{sex}_{index} * {name}")
            )
    partners = dict(zip(sexes, reversed(sexes), strict=True))
    for event, sex, index in product(TALLIED, sexes, range(bins)):
        susceptible, infected = f"susceptible_{sex}_{index}", f"infected_{sex}_{index}"
        if event == "infection":
            terms = (f"mixing_{abs(index - j)} * source_{partners[sex]}_{j}" for j in range(bins))
            rate = f"risk_{index} * ({' + '.join(terms)}) * {susceptible}"
            flows.append(move(event, susceptible, infected, rate, new_infection=True))
        else:
            flows.append(move(event, infected, None, f"hiv_mortality_rate * {infected}"))
        rates[f"{event}_{sex}_{index}"] = flows[-1].rate
        tallies[f"cumulative_{event}_{sex}_{index}"] = [len(flows) - 1]
    compartments = ["_".join(map(str, parts)) for parts in product(states, sexes, range(bins))]
    return Network(
        compartments=compartments,
        parameters=[*LifeCourse.model_fields, *Debut.model_fields],
        definitions=definitions,
        flows=flows,
        infections={"hiv": [name for name in compartments if name.startswith("infected")]},
        indicators=rates,
        tallies=tallies,
    )


def _by_age(ages: list[float], width: float) -> dict[str, str]:
    definitions: dict[str, str] = {}
    for index, age in enumerate(ages):
        hazard = f"survival_exponent * {age!r}^(survival_exponent - 1)"
        years = f"max({age!r} - hiv_risk_start_age, 0)"
        density = f"exp(-({index * width!r} / age_gap_sd)^2 / 2) / (age_gap_sd * sqrt(2 * pi))"
        definitions |= {
            f"mortality_{index}": f"survival_constant * {hazard}",
            f"risk_{index}": f"hiv_risk_scale * {years}^2 * exp(-hiv_risk_decay_rate * {years})",
            f"mixing_{index}": f"{width!r} * {density}",
        }
    return definitions


def _by_sex(sex: str, ages: list[float]) -> dict[str, str]:
    definitions = {}
    for index, age in enumerate(ages):
        infected, eligible = f"infected_{sex}_{index}", "1"
        if sex != "all":
            years = f"max({age!r} - {sex}_debut_age, 0)"
            eligible = f"({years} / {years})"  # 1 past the earliest debut, else 0
            rising = f"exp(-debut_shape * exp(-debut_rise_rate * {years}))"
            definitions[f"debut_{sex}_{index}"] = f"{eligible} * debut_rate * {rising}"
        # The minimum changes no value. It keeps bounds on the rates finite when a bin is empty.
        prevalence = f"min({infected} / (susceptible_{sex}_{index} + {infected}), 1)"
        definitions[f"source_{sex}_{index}"] = f"{eligible} * risk_{index} * {prevalence}"
    return definitions
