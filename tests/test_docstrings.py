"""Every public class and function documents each argument, and the examples in their docstrings run."""

import doctest
import inspect
import re
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import pvarcore
import pvarflow
from pvarcore import plots
from pvarflow.flows import direct

WITH_EXAMPLES = ("PVAR", "PARMA", "RegimeARMA", "LagAugmentedVAR", "PeriodicProcess", "prepare", "hegy", "holm")


def public_callables():
    found = {name: getattr(pvarcore, name) for name in pvarcore.__all__}
    found |= {
        f"plots.{name}": each for name, each in vars(plots).items() if getattr(each, "__module__", "") == plots.__name__
    }
    found |= {f"direct.{name}": getattr(direct, name) for name in direct.__all__}
    for owner, kind in list(found.items()):
        if inspect.isclass(kind) and not issubclass(kind, Exception):
            found |= {f"{owner}.{name}": method for name, method in inspect.getmembers(kind, inspect.isfunction)}
    return {name: each for name, each in found.items() if "._" not in name and not name.endswith(("Error", "Warning"))}


def undocumented(function):
    arguments = [name for name in inspect.signature(function).parameters if name != "self" and name[0] != "_"]
    # A dataclass's signature stands in for a missing docstring, and a result inherits the fields of its bases.
    texts = (
        [base.__doc__ or "" for base in function.__mro__] if inspect.isclass(function) else [inspect.getdoc(function)]
    )
    return [name for name in arguments if not re.search(rf"`{name}\b", " ".join(filter(None, texts)))]


def test_every_argument_is_documented():
    callables = public_callables()
    callables |= {name: getattr(import_module(f"pvarflow.flows.{name}"), name).fn for name in direct.__all__}
    assert {"PVARResult.granger", "plots.forecast", "direct.refit", "refit"} < set(callables)
    assert {name: missing for name, each in callables.items() if (missing := undocumented(each))} == {}


def test_the_main_ones_have_examples_that_run():
    runner, examples = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), {}
    for name, each in public_callables().items():
        examples[name] = runner.run(doctest.DocTestParser().get_doctest(inspect.getdoc(each) or "", {}, name, None, 0))
    assert [name for name, result in examples.items() if result.failed] == []
    assert [name for name in WITH_EXAMPLES if not examples[name].attempted] == []


@pytest.mark.parametrize("package", [pvarcore, pvarflow])
def test_the_version_is_that_of_the_project(package):
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
    assert package.__version__ == project["project"]["version"]
