import os
import shutil
from pathlib import Path

import pytest
from tmbpy.bridge import r_session

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def r():
    """Evaluates R code, with the installed R package or else the checkout's."""

    def evaluate(code):
        return r_session.call(
            r_session.evaluate("function(x) eval(str2expression(x), .GlobalEnv)"), code
        )

    load = """function(path) {
      if (!requireNamespace("tmbpy", quietly = TRUE)) pkgload::load_all(path, helpers = FALSE)
    }"""
    r_session.call(r_session.evaluate(load), str(CHECKOUT))
    return evaluate


@pytest.fixture(scope="session")
def cached(tmp_path_factory):
    """A template's copy in the folder where the R tests leave their compiled ones."""
    folder = Path(os.environ.get("TMBPY_TEST_CACHE") or tmp_path_factory.mktemp("templates"))
    folder.mkdir(parents=True, exist_ok=True)

    def copy(template):
        target = folder / template.name
        if not target.exists() or target.read_bytes() != template.read_bytes():
            shutil.copyfile(template, target)
        return target

    return copy
