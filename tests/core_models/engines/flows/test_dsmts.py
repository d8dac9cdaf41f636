"""The Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson 2008)."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.core_models.declared import declare, over_time, solve

REPLICATES = 10_000
CASES = ["00001", "00003", "00005", "00007", "00020", "00030", "00037", "00039"]


def declaration(folder):
    """The case's model, from SBML shorthand."""
    text = next(folder.glob("*.mod")).read_text()
    compartments = {name: int(count) for name, count in re.findall(r"Cell:(\w+)=(\d+)", text)}
    parameters = {
        name: float(value) for name, value in re.findall(r"^ (\w+)=([\d.]+)\s*$", text, re.M)
    }
    flows = []
    for before, after, rate in re.findall(r"@r=\w+\s*?\n(.*)->(.*)\n(.*)", text):
        change = dict.fromkeys(compartments, 0)
        for sign, side in ((-1, before), (1, after)):
            for count, name in re.findall(r"(\d*)([A-Za-z]\w*)", side):
                change[name] += sign * int(count or 1)
        flows.append((change, rate.strip()))
    return declare(compartments, *flows, parameters=parameters)


def worst_scores(folder, model):
    """The largest standard scores of the mean and of the variance, over times and species."""
    mean, sd = (pd.read_csv(next(folder.glob(f"*-{n}.csv")), index_col=0) for n in ("mean", "sd"))
    names = [name.strip() for name in mean.columns]
    fields = {"replicates": REPLICATES, "paths": REPLICATES, "seed": 1, "indicators": names}
    result = solve(model, "stochastic", end=50, **fields)
    paths = result.tables["paths"]
    order = paths["indicator"][: 51 * len(names) : 51].to_pylist()
    values = paths["value"].to_numpy().reshape(REPLICATES, len(names), 51)
    fourth = (
        ((values - values.mean(axis=0)) ** 4).mean(axis=0).T[:, [order.index(n) for n in names]]
    )
    found, spread = (over_time(result, column)[names].to_numpy() for column in ("mean", "sd"))
    mean, sd, varies = mean.to_numpy(), sd.to_numpy(), sd.to_numpy() > 0
    of_mean = np.sqrt(REPLICATES) * (found - mean)[varies] / sd[varies]
    of_variance = (spread**2 - sd**2)[varies] / np.sqrt((fourth - spread**4)[varies] / REPLICATES)
    return np.abs(of_mean).max(), np.abs(of_variance).max()


def test_every_case_is_run(public_data):
    assert sorted(path.name for path in (public_data / "dsmts").iterdir() if path.is_dir()) == CASES


@pytest.mark.parametrize("case", CASES)
def test_case_passes(public_data, case):
    folder = public_data / "dsmts" / case
    of_mean, of_variance = worst_scores(folder, declaration(folder))
    assert of_mean < 4
    assert of_variance < 5


def test_dimerisation_passes_by_thinning(public_data):
    folder = public_data / "dsmts" / "00030"
    model = declaration(folder)
    model["flows"][0]["rate"] += " * min(1, 2 + t)"
    of_mean, of_variance = worst_scores(folder, model)
    assert of_mean < 4
    assert of_variance < 5


def test_a_rate_off_by_five_percent_fails(public_data):
    folder = public_data / "dsmts" / "00030"
    model = declaration(folder)
    model["parameters"]["k1"] *= 1.05
    assert worst_scores(folder, model)[0] > 4
