"""Logistic growth of five orange trees, each with its own random asymptote."""

import jax.numpy as jnp
import numpy as np
import tmbpy

# R's `Orange` data, from Draper and Smith, Applied Regression Analysis: a row for each tree.
DATA = {
    "age": [118, 484, 664, 1004, 1231, 1372, 1582],
    "circumference": [
        [30, 58, 87, 115, 120, 142, 145],
        [33, 69, 111, 156, 172, 203, 203],
        [30, 51, 75, 108, 115, 139, 140],
        [32, 62, 112, 167, 179, 209, 214],
        [30, 49, 81, 125, 142, 174, 177],
    ],
}


def objective(p, data):
    sd_tree, sd = jnp.exp(p["log_sd_tree"]), jnp.exp(p["log_sd"])
    tmbpy.adreport(sd_tree=sd_tree, sd=sd)
    growth = 1 / (1 + jnp.exp((p["midpoint"] - data["age"]) / p["scale"]))
    size = jnp.outer(p["asymptote"] + p["u"], growth)
    return -(
        tmbpy.dnorm(p["u"], 0, sd_tree, log=True).sum()
        + tmbpy.dnorm(data["circumference"], size, sd, log=True).sum()
    )


start = {"asymptote": 200, "midpoint": 700, "scale": 350, "log_sd_tree": 3, "log_sd": 2}
obj = tmbpy.MakeADFun(objective, {**start, "u": np.zeros(5)}, data=DATA, random=["u"])
opt = tmbpy.fit(obj)

print(f"From Python: negative log-likelihood {opt.objective:.6f}")
print(tmbpy.sdreport(obj).summary())
