"""Fit case studies from Python, and write each one's answers, or its error, as JSON."""

import argparse
import json
import runpy
from pathlib import Path
from typing import Any

import numpy as np
import tmbpy

EXAMPLES = Path(__file__).resolve().parents[1] / "inst" / "examples"


def read_bound(bound: list[float | None] | None, unbounded: float) -> list[float] | None:
    return None if bound is None else [unbounded if x is None else x for x in bound]


def fit_answers(file: Path) -> dict[str, Any]:
    case = json.loads(file.read_text())
    objective = runpy.run_path(str(EXAMPLES / f"{file.stem}.py"))["objective"]
    obj = tmbpy.MakeADFun(objective, case["parameters"], case["data"], case["random"] or None)
    at_start = {"fn_at_start": obj.fn(obj.par), "gr_at_start": obj.gr(obj.par)}
    lower, upper = read_bound(case.get("lower"), -np.inf), read_bound(case.get("upper"), np.inf)
    fit = tmbpy.fit(obj, lower, upper)
    report = tmbpy.sdreport(obj)
    answers = {
        **at_start,
        "objective": fit.objective,
        "par": report.par_fixed,
        "se": np.sqrt(np.diag(report.cov_fixed)),
        "random_mode": report.par_random,
        "random_se": np.sqrt(report.diag_cov_random),
        "report_value": report.value,
        "report_se": report.sd,
    }
    return {name: np.ravel(value).tolist() for name, value in answers.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the answers go")
    parser.add_argument("files", type=Path, nargs="+", help="<model>.json files of inputs")
    arguments = parser.parse_args()
    for file in arguments.files:
        try:
            text = json.dumps(fit_answers(file), allow_nan=False)
        except Exception as error:  # One model's failure must not lose the others.
            text = json.dumps({"error": f"{type(error).__name__}: {error}"})
        (arguments.folder / file.name).write_text(text)


if __name__ == "__main__":
    main()
