"""Write the simulated inputs of case studies as JSON files."""

import argparse
import json
import runpy
from pathlib import Path
from typing import Any

import numpy as np

EXAMPLES = Path(__file__).resolve().parents[1] / "inst" / "examples"


def bound_as_json(bound: Any) -> list[float | None] | None:
    """JSON has no infinity, so null stands for no bound."""
    if bound is None:
        return None
    return [float(x) if np.isfinite(x) else None for x in np.asarray(bound, dtype=float)]


def simulated_inputs(model: str, seed: int, small: bool) -> dict[str, Any]:
    inputs = runpy.run_path(str(EXAMPLES / f"{model}.py"))["simulate"](seed=seed, small=small)
    arrays = {
        part: {name: np.asarray(value).tolist() for name, value in inputs[part].items()}
        for part in ("data", "parameters")
    }
    bounds = {side: bound_as_json(inputs.get(side)) for side in ("lower", "upper")}
    return {**arrays, "random": list(inputs["random"] or []), **bounds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small", action="store_true", help="the quick size that tests use")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("folder", type=Path)
    parser.add_argument("models", nargs="+")
    arguments = parser.parse_args()
    for model in arguments.models:
        inputs = simulated_inputs(model, arguments.seed, arguments.small)
        text = json.dumps(inputs, separators=(",", ":"))
        (arguments.folder / f"{model}.json").write_text(text)


if __name__ == "__main__":
    main()
