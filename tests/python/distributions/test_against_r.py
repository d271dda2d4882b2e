"""Public functions against base R: names, defaults, both tails, the edges and bad parameters."""

import itertools
import subprocess

import jax
import numpy as np
import pytest
import tmbpy

INF = np.inf
LINE = [-INF, -1e3, -2.0, 0.0, 1e-9, 0.4, 1.0, 7.0, 300.0, INF, np.nan]
COUNTS = [-2.0, 0.0, 1.0, 5.0, 6.0, 400.0, np.nan]
PROBABILITIES = [-0.1, 0.0, 1e-100, 1e-8, 0.3, 0.9, 1.0, 1.1, np.nan]
LOG_PROBABILITIES = [-INF, -300.0, -3.0, -0.2, -1e-9, 0.0, 0.1]
SHAPES = [0.3, 1.0, 25.0, -1.5]
LOCATION_SCALE = {"location": [-1.5], "scale": [2.0, -1.0]}
CONTINUOUS = [
    ("norm", {"mean": [-1.5], "sd": [2.0, -1.0]}),
    ("lnorm", {"meanlog": [-1.5], "sdlog": [2.0, -1.0]}),
    ("logis", LOCATION_SCALE),
    ("cauchy", LOCATION_SCALE),
    ("exp", {"rate": [2.0, -1.0]}),
    ("weibull", {"shape": [0.6, 1.0, 2.5, -1.0], "scale": [2.0, -1.0]}),
    ("gamma", {"shape": SHAPES}),
    ("gamma", {"shape": SHAPES, "rate": [2.0, -1.0]}),
    ("gamma", {"shape": SHAPES, "scale": [2.0, -1.0]}),
    ("chisq", {"df": [1.0, 2.0, 9.0, -1.0]}),
    ("beta", {"shape1": SHAPES[1:], "shape2": [0.8, 1.0, 4.0]}),
    ("t", {"df": [1.0, 6.0, INF, -1.0]}),
]
DISCRETE = [
    ("pois", {"lambda": [0.0, 0.3, 350.0, -1.0]}),
    ("binom", {"size": [0.0, 5.0, 500.0], "prob": [0.0, 0.8, 1.0, -0.1, 1.1]}),
    ("nbinom", {"size": [0.4, 30.0, -1.5], "prob": [0.2, 1.0, 1.1]}),
    ("nbinom", {"size": [0.4, 30.0, INF, -1.5], "mu": [0.0, 4.0, -1.0]}),
]
F = ("f", {"df1": [2.0, 9.0, -1.0], "df2": [3.0, INF]})
TAILS = [{}, {"lower.tail": False}, {"log.p": True}, {"lower.tail": False, "log.p": True}]
ORDERS = {"x": [1e-4, 0.7, 45.0, 600.0, -1.0], "nu": [0.0, 0.5, 3.0, -2.3]}


def cases():
    for name, parameters in [*CONTINUOUS, F]:
        yield "d" + name, {"x": LINE} | parameters, {"log": True}
    for name, parameters in DISCRETE:
        yield "d" + name, {"x": COUNTS} | parameters, {"log": True}
        for flags in TAILS:
            yield "p" + name, {"q": [*COUNTS, 2.5, INF]} | parameters, flags
    for (name, parameters), flags in itertools.product([*CONTINUOUS, F], TAILS):
        yield "p" + name, {"q": LINE} | parameters, flags
        # R returns an edge before it checks the parameters, and loses digits in the tails of F.
        levels = LOG_PROBABILITIES if "log.p" in flags else PROBABILITIES
        valid = {key: [v for v in values if v > 0] or values for key, values in parameters.items()}
        yield "q" + name, {"p": levels[-5:-3] if name == "f" else levels} | valid, flags
    for name in ("norm", "lnorm", "logis", "cauchy", "exp"):
        yield "d" + name, {"x": LINE}, {}
    for letter in "IJKY":
        yield "bessel" + letter, ORDERS, {}
    for letter in "IK":
        yield "bessel" + letter, ORDERS, {"expon.scaled": True}
    yield "besselJ", {"x": [0.0], "nu": [0.0, 1.0, 2.5]}, {}
    yield "lchoose", {"n": [0.0, 7.0, 1e9], "k": [-1.0, 0.0, 3.0, 7.0, 9.0]}, {}
    yield "lbeta", {"a": [0.0, 1e-9, 2.0, 1e9, -1.0], "b": [0.3, 150.0]}, {}


def grid(axes):
    return dict(zip(axes, np.array(list(itertools.product(*axes.values()))).T, strict=True))


CASES = [(name, grid(axes), flags) for name, axes, flags in cases()]
# Arrays of one length share their compiled primitives.
LENGTH = max(len(next(iter(arguments.values()))) for _, arguments, _ in CASES)


def in_r(name, arguments, flags):
    vectors = [f"{key} = c({', '.join(map(str, values))})" for key, values in arguments.items()]
    options = [f"{key} = {str(value).upper()}" for key, value in flags.items()]
    call = f"{name}({', '.join(vectors + options)})".replace("inf", "Inf").replace("nan", "NaN")
    return f'cat(sprintf("%.17g", suppressWarnings({call})), "\\n")'


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    script = tmp_path_factory.mktemp("r") / "answers.R"
    script.write_text("\n".join(in_r(*case) for case in CASES))
    run = subprocess.run(["Rscript", script], capture_output=True, text=True, check=True)
    return [np.array(line.replace("NA", "NaN").split(), float) for line in run.stdout.splitlines()]


@pytest.mark.parametrize("case", range(len(CASES)), ids=["-".join([n, *f]) for n, _, f in CASES])
def test_agrees_with_r(case, answers):
    name, arguments, flags = CASES[case]
    keywords = {key: np.resize(values, LENGTH) for key, values in arguments.items()} | flags
    keywords = {
        key.replace(".", "_").replace("lambda", "lambda_"): v for key, v in keywords.items()
    }
    # Uncompiled, some of the arithmetic is NumPy's, which warns.
    with jax.disable_jit(), np.errstate(divide="ignore"):
        found = np.asarray(getattr(tmbpy, name)(**keywords))[: len(answers[case])]
    # Near a density of 1, the rounding of its logarithm is absolute.
    tolerance = 1e-14 if "log" in flags else 1e-300
    wrong = ~np.isclose(found, answers[case], rtol=1e-10, atol=tolerance, equal_nan=True)
    assert not np.column_stack([*arguments.values(), found, answers[case]])[wrong].tolist()
