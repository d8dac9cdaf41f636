"""The source's scenarios, which begin in year 20, and its variants, which hold throughout."""

from epicohort.core_models.models.behaviour_change_hiv.parameters import steps
from epicohort.core_models.parameters import Intervention, Preset

_YEAR = 20


def _scenario(description: str, **values: float) -> Preset:
    changes = [
        Intervention.parse({"parameter": name, "start": _YEAR, "set": v})
        for name, v in values.items()
    ]
    return Preset(f"From year {_YEAR}, {description}", changes)


def _marriage(single_years: int) -> Preset:
    return Preset(
        f"In the marriage calculation, first sex is at 21 and marriage at {21 + single_years}",
        parameters={"marriage_debut_age": 21, "single_years": single_years},
    )


_YOUNG_WOMEN = steps(range(14, 23), [1.5 - 0.0625 * years for years in range(9)])

PRESETS = {
    "cross_generational_replaced": _scenario(
        "cross-generational partnerships are cut to 5%, and closer ones take their place",
        cross_generational_replacement=1,
    ),
    "cross_generational_removed": _scenario(
        "the same cut is made, and nothing takes their place", cross_generational_removal=1
    ),
    "delayed_debut": _scenario("both sexes start sex two years later", debut_delay_years=2),
    "delayed_debut_recouped": _scenario(
        "both sexes start sex two years later, and men turn to the youngest women who have started",
        debut_delay_years=2,
        recouped_share=1,
    ),
    "older_men_condoms": _scenario(
        "men of 25 and over use condoms as younger men do", older_men_condom_catch_up=1
    ),
    "condoms_doubled": Preset(
        f"From year {_YEAR}, condom use doubles in every kind of partnership",
        [Intervention.parse({"parameter": "condom_use_factor", "start": _YEAR, "multiply": 2})],
    ),
    "switch_to_peers_only": _scenario(
        "all partners are of one's own cohort", peer_mixing_share=1, peer_neighbour_share=0
    ),
    "peers_only": Preset(
        "All partners are of one's own cohort",
        parameters={"peer_mixing_share": 1, "peer_neighbour_share": 0},
    ),
    "peers_and_neighbours": Preset(
        "99% of partners are of one's own cohort, and the rest a year older or younger",
        parameters={"peer_mixing_share": 1, "peer_neighbour_share": 0.01},
    ),
    "young_women_more_susceptible": Preset(
        "Women's susceptibility falls from 1.5 at age 14 to 1 at 22",
        parameters={"susceptibility": {"female": _YOUNG_WOMEN, "male": 1}},
    ),
    "debut_21_marriage_22": _marriage(1),
    "debut_21_marriage_23": _marriage(2),
    "debut_21_marriage_26": _marriage(5),
}
