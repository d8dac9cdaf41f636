"""Section 5.2.3 of Pretorius (2009) with the options for a real country, written out plainly.

It shares nothing with the product but the parameters: Euler's rule along the characteristics, with
rates at points. Arrays are `[TB state, sex, age]`, after an axis of duration for the untreated.
"""

import numpy as np

SEXES = ("female", "male")


def tb_change(p, people, force, ending, time, **at):
    """The change a year within one HIV class, then its new cases, notifications and deaths."""

    def rate(name):
        value = getattr(p, f"tb_{name}{ending}")
        return value(**at) if callable(value) else value

    well, latent, active, treated = np.moveaxis(people, -3, 0)
    dots = p.dots_coverage(time=time)
    ending_treatment = treated * (
        dots * p.tb_treatment_exit_rate + (1 - dots) * p.tb_treatment_exit_rate_before_dots
    )
    failed = (1 - p.tb_treatment_success_share) * ending_treatment
    relapsed, cured = p.tb_failure_active_share * failed, p.tb_self_cure_rate * active
    cases = force * (rate("primary_share") * well + rate("reinfection_probability") * latent)
    cases = cases + rate("reactivation_rate") * latent
    found = rate("detection_rate") * active
    deaths = rate("mortality_rate") * active, rate("treatment_mortality_rate") * treated
    change = [
        ending_treatment - failed - force * well,
        force * well - cases + cured + failed - relapsed,
        cases + relapsed - cured - found - deaths[0],
        found - ending_treatment - deaths[1],
    ]
    return np.stack(change, axis=-3), np.array([cases.sum(), found.sum(), sum(deaths).sum()])


def older(people):
    return np.concatenate([0 * people[..., :1], people[..., :-1]], axis=-1)


def euler(p, years, longest, step):
    age = np.arange(step / 2, p.max_age, step)
    duration = np.arange(step / 2, longest + step, step)[:, None, None, None]
    adult, men = (age > 15) & (age < 50), np.array([[0], [1]])
    mixing = np.exp(-(((age - age[:, None] - p.mixing.mean) / p.mixing.sd) ** 2) / 2)
    mixing /= mixing.sum(axis=1, keepdims=True)

    def by_sex(curve, **at):
        return np.concatenate([np.atleast_2d(curve(sex=sex, **at)) for sex in SEXES], axis=-2)

    seed = p.tb_seed_prevalence if p.tb else 0
    start = step * by_sex(p.initial_population, age=age, time=p.start_year)
    start = np.array([1 - seed, 0, seed, 0])[:, None, None] * start
    untreated = (duration < step) * p.seed_prevalence * adult * start
    never, on_art = p.never_at_risk_share * start, 0 * start
    at_risk, totals = start - never - untreated[0], np.zeros(5)
    for time in p.start_year + step * np.arange(round(years / step) + 1):
        ill, art = untreated.sum(axis=(0, 1)), on_art.sum(axis=0)
        partnering = at_risk.sum(axis=0) + ill + art
        everyone = partnering + never.sum(axis=0)
        infectious = ill + p.art_infectiousness_share * art
        partners = p.partner_change_rate(age=age, time=time) * (
            1 - p.condom_use(age=age, time=time)
        )
        to_women = p.transmission_to_women * partners * (mixing @ (infectious[1] / partnering[1]))
        to_men = p.transmission_to_men * (partners * infectious[0]) @ mixing / partnering[1]
        prevalence = (ill + art)[:, adult].sum() / everyone[:, adult].sum()
        hiv = np.array([to_women, to_men]) * np.exp(-p.behaviour_response * prevalence)
        hiv *= 1 - p.prep_efficacy * by_sex(p.prep_coverage, age=age, time=time)
        hiv *= 1 - men * p.circumcision_efficacy * p.circumcision_coverage(age=age, time=time)
        active = p.tb_infectiousness_ratio_hiv_positive * untreated[:, 2].sum()
        tb = (
            p.tb_transmission_rate * (active + (at_risk + never + on_art)[2].sum()) / everyone.sum()
        )

        death = by_sex(p.mortality, age=age, time=time)
        dying = by_sex(p.hiv_mortality_rate, duration=duration, time=time) * untreated
        tested = by_sex(p.testing_rate, duration=duration, time=time) * untreated
        starting = tested.sum(axis=0)
        changes, events = zip(
            tb_change(p, at_risk, tb, "", time, age=age),
            tb_change(p, never, tb, "", time, age=age),
            tb_change(p, untreated, tb, "_hiv_positive", time, duration=duration[:, 0]),
            tb_change(p, on_art, tb, "_art", time),
            strict=True,
        )
        cases, notified, tb_deaths = sum(events) + np.array([0, starting[2].sum(), 0])
        fertility = p.fertility(age=age, time=time)
        infants = p.mother_to_child_probability(time=time) * fertility @ infectious[0]
        infections = (hiv * at_risk).sum() + infants
        classes = {
            "hiv_negative": at_risk + never,
            "hiv_untreated": untreated.sum(0),
            "on_art": on_art,
        }
        seen = {name: people.sum() for name, people in classes.items()} | {
            "hiv_prevalence": (ill + art).sum() / everyone.sum(),
            "antenatal_hiv_prevalence": fertility @ (ill + art)[0] / (fertility @ everyone[0]),
            "art_coverage": art.sum() / (ill + art).sum(),
            "hiv_incidence": infections / (at_risk + never).sum(),
            "infant_hiv_infections": infants,
            "deaths_per_1000": 1e3
            * ((death * everyone).sum() + dying.sum() + tb_deaths)
            / everyone.sum(),
            "lifetime_hiv_risk": (1 - p.never_at_risk_share)
            * -np.expm1(
                -step * ((hiv * at_risk).sum(axis=(0, 1)) / at_risk.sum(axis=(0, 1))).sum()
            ),
            "cumulative_hiv_infections": totals[0],
            "cumulative_hiv_deaths": totals[1],
            "cumulative_entries": totals[2],
        }
        if p.tb:
            for name, people in classes.items():
                for state, held in zip(
                    ("susceptible", "latent", "active", "treated"), people, strict=True
                ):
                    seen[f"{name}_tb_{state}"] = held.sum()
            seen["tb_notification_per_100k"] = 1e5 * notified / everyone.sum()
            seen["tb_incidence_per_100k"] = 1e5 * cases / everyone.sum()
            seen["cumulative_tb_cases"], seen["cumulative_tb_deaths"] = totals[3:]

        births = fertility @ everyone[0]
        totals += step * np.array([infections, dying.sum(), births, cases, tb_deaths])
        starting[2], starting[3] = 0, starting[2] + starting[3]
        entering = step * (hiv * at_risk + p.art_dropout_rate * on_art)
        at_risk = older(at_risk + step * (changes[0] - (death + hiv) * at_risk))
        never = older(never + step * (changes[1] - death * never))
        on_art = older(
            on_art + step * (changes[3] + starting - (death + p.art_dropout_rate) * on_art)
        )
        stayed = untreated + step * (changes[2] - death * untreated - dying - tested)
        untreated = older(np.concatenate([[entering], stayed[:-2], [stayed[-2:].sum(axis=0)]]))
        born = step * np.array([p.female_birth_share, 1 - p.female_birth_share])
        untreated[0, 0, :, 0] = born * infants
        never[0, :, 0] = born * (births - infants) * p.never_at_risk_share
        at_risk[0, :, 0] = born * (births - infants) * (1 - p.never_at_risk_share)
    return seen


def reference(p, years, longest):
    """Indicators after so many years, for rates that are constant past `longest` years with HIV."""
    coarse, fine = (euler(p, years, longest, step) for step in (1 / 8, 1 / 16))
    return {name: 2 * fine[name] - coarse[name] for name in fine}
