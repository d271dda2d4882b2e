"""A state-space assessment of a fish stock with seven ages, from catches and a survey.

`U` has one column a year: log numbers at the seven ages, then log fishing mortality at the first
six. The oldest fish are a plus group, and are fished like those one year younger.
"""

import jax.numpy as jnp
import numpy as np
from tmbpy import adreport, dmvnorm, dnorm, logspace_add

AGES = np.arange(7)


def objective(p, data):
    log_N, fishing = p["U"][:7], p["U"][7:]
    log_F = fishing[np.minimum(AGES, 5)]
    Z = jnp.exp(log_F) + data["natMor"].T
    ssb = (jnp.exp(log_N) * (data["propMat"] * data["weight"]).T).sum(axis=0)
    adreport(ssb=ssb)

    correlation = p["rho"] + (1 - p["rho"]) * np.eye(6)
    changes = jnp.diff(fishing, axis=1).T
    total = dmvnorm(changes, 0, correlation, log=True, scale=jnp.exp(p["logSdLogFsta"])).sum()

    recruits = p["rec_loga"] + jnp.log(ssb) - jnp.log1p(jnp.exp(p["rec_logb"]) * ssb)
    survivors = log_N - Z
    expected = jnp.vstack([recruits, survivors[:5], logspace_add(survivors[5], survivors[6])])
    sd = jnp.exp(p["logSdLogN"])[np.minimum(AGES, 1), None]
    total += dnorm(log_N[:, 1:], expected[:, :-1], sd, log=True).sum()

    catch = data["fleet"] == 0
    age, year, log_obs = data["age"][catch], data["year"][catch], np.log(data["obs"][catch])
    log_catch = log_N + log_F + jnp.log((1 - jnp.exp(-Z)) / Z)
    sd = jnp.exp(p["logSdLogObs"])
    total += dnorm(log_obs, log_catch[age, year], sd[np.minimum(age, 2)], log=True).sum()

    age, year, log_obs = data["age"][~catch], data["year"][~catch], np.log(data["obs"][~catch])
    log_index = (log_N - 0.125 * Z)[age, year] + p["logFpar"][age]
    total += dnorm(log_obs, log_index, sd[3 + np.minimum(age, 1)], log=True).sum()
    return -total


def simulate(seed=1, small=False):
    rng = np.random.default_rng(seed)
    years = 24 if small else 50
    biology = {
        "natMor": np.tile([1.1, 0.8, 0.25, 0.2, 0.2, 0.2, 0.2], (years, 1)),
        "propMat": np.tile([0.02, 0.1, 0.3, 0.6, 0.85, 1, 1], (years, 1)),
        "weight": np.tile([0.3, 0.9, 2.3, 4.2, 6.5, 8.5, 11], (years, 1)),
    }
    N, F = simulate_stock(rng, biology)
    Z = F + biology["natMor"]
    catch = N * F / Z * (1 - np.exp(-Z)) * rng.lognormal(0, [0.6, 0.25] + [0.1] * 5, N.shape)
    index = (N * np.exp(-0.125 * Z))[:, :5] * np.exp([-10.8, -9.4, -8.9, -8.7, -8.3])
    index *= rng.lognormal(0, [0.6] + [0.3] * 4, index.shape)
    # The last year has no catches yet, and the survey starts late.
    first = 0 if small else 20
    catch_year, catch_age = np.indices((years - 1, 7)).reshape(2, -1)
    index_year, index_age = np.indices((years - first, 5)).reshape(2, -1)
    observations = {
        "year": np.append(catch_year, first + index_year),
        "fleet": np.repeat([0, 1], [len(catch_year), len(index_year)]),
        "age": np.append(catch_age, index_age),
        "obs": np.append(catch[:-1], index[first:]),
    }
    return {
        "data": observations | biology,
        "parameters": {
            "logFpar": np.array([-11.0, -10, -10, -9, -9]),
            "logSdLogFsta": -0.7,
            "logSdLogN": np.array([0.35, -0.35]),
            "logSdLogObs": np.full(5, -0.35),
            "rec_loga": 1.0,
            "rec_logb": -12.0,
            "rho": 0.5,
            "U": np.zeros((13, years)),
        },
        "random": ["U"],
        "lower": np.append(np.full(15, -np.inf), 0.01),
        "upper": np.append(np.full(15, np.inf), 0.99),
    }


def simulate_stock(rng, biology):
    """Numbers and fishing mortality, one row a year, of a stock that starts depleted."""
    years = len(biology["natMor"])
    shared, own = rng.normal(size=(years, 1)), rng.normal(size=(years, 6))
    walk = 0.2 * (np.sqrt(0.7) * shared + np.sqrt(0.3) * own).cumsum(axis=0)
    F = (np.exp(walk - walk.mean(axis=0)) * [0.1, 0.3, 0.4, 0.4, 0.4, 0.4])[:, np.minimum(AGES, 5)]
    N = np.tile(4e4 * np.exp(-AGES), (years, 1))
    for t in range(1, years):
        ssb = (N[t - 1] * biology["propMat"][t - 1] * biology["weight"][t - 1]).sum()
        left = N[t - 1] * np.exp(-F[t - 1] - biology["natMor"][t - 1])
        expected = np.array([12 * ssb / (1 + np.exp(-11) * ssb), *left[:5], left[5] + left[6]])
        N[t] = expected * rng.lognormal(0, [0.5] + [0.15] * 6)
    return N, F
