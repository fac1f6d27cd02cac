"""Promises about the package as a whole."""

import ast
import doctest
import inspect
import re
from importlib.util import resolve_name
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import skcsp
from skcsp._moved import MOVED

from .programs import run_python

PACKAGE = Path(skcsp.__file__).parent
# From the top; a module may import from its own layer and those below.
LAYERS = [
    "__init__ __main__ _moved _cli",
    "plots",
    "_live",
    "_model_file",
    "_control",
    "_evaluation",
    "_decoding",
    "_csp",
    "_recordings",
    "_preprocessing",
    "datasets linalg",
    "_core",
    "_storage",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
BY_NAME = re.compile(r"skcsp[.:][\w.:]*|\.+_[\w.]+")
PUBLIC_HOMES = {
    name: layer
    for layer, name in re.findall(
        r"from \.(\w+)[\w.]* import (\w+)", (PACKAGE / "__init__.pyi").read_text()
    )
}


def imported_modules(source, package):
    """Yield what a module imports, by statement or by a name in a string."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and BY_NAME.fullmatch(str(node.value)):
            yield resolve_name(node.value.replace(":", "."), package)


def layer_of(module):
    """Return the layer of one of our modules or public names, or else None."""
    top, inner, *_ = [*module.split("."), ""]
    if top != "skcsp" or inner in ("", "__version__") or module in MOVED:
        return None
    return PUBLIC_HOMES.get(inner, inner)


@pytest.mark.parametrize(
    "source",
    [
        "from .._decoding import decoder",
        "def late():\n    import skcsp._decoding.decoder",
        "import_module('skcsp._decoding.decoder')",
        "import_module('.._decoding.decoder', __package__)",
        "HOMES = {'old': 'skcsp:Decoder'}",
        "from .. import Decoder",
    ],
)
def test_every_kind_of_import_is_seen(source):
    modules = imported_modules(source, "skcsp._storage")
    assert list(map(layer_of, modules)) == ["_decoding"]


def test_every_module_has_a_layer():
    found = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in found} == set(DEPTH)


@pytest.mark.parametrize("name", DEPTH)
def test_imports_point_down(name):
    for path in [*PACKAGE.glob(f"{name}.py"), *PACKAGE.glob(f"{name}/**/*.py")]:
        package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for module in imported_modules(path.read_text(encoding="utf-8"), package):
            # The plot methods of estimators delegate upwards, when they are called.
            if (layer := layer_of(module)) not in (None, "plots"):
                assert DEPTH[layer] >= DEPTH[name], f"{path.name} imports {module}"
            if DEPTH[name] == len(LAYERS) - 1:
                top = module.partition(".")[0]
                assert top not in ("sklearn", "mne"), f"{path.name} imports {module}"


def test_decoding_arrays_loads_no_heavy_library():
    program = """
import sys, skcsp
X, y = skcsp.datasets.make_sinusoids(10)
skcsp.SUTCCSP().fit_transform(skcsp.Analytic().fit_transform(X), y)
skcsp.compare(X, y, n_repeats=1)
print(*sorted({"mne", "pyriemann", "matplotlib"} & set(sys.modules)))
"""
    assert run_python("-c", program).strip() == ""


@pytest.mark.parametrize("name", skcsp.__all__)
def test_public_names_load_and_are_in_the_reference(name):
    assert getattr(skcsp, name).__doc__
    reference = Path(__file__).parents[1] / "docs" / "api.md"
    listed = re.findall(r"skcsp\.[\w.]+", reference.read_text(encoding="utf-8"))
    members = getattr(getattr(skcsp, name), "__all__", None)
    for each in [f"{name}.{member}" for member in members] if members else [name]:
        assert f"skcsp.{each}" in listed


@pytest.mark.parametrize("name", skcsp.__all__)
def test_public_names_give_their_release_and_link_their_sources(name):
    public = getattr(skcsp, name)
    members = [getattr(public, each) for each in getattr(public, "__all__", [])]
    for text in map(inspect.getdoc, [public, *members]):
        assert re.search(r"^\.\. versionadded:: \d+\.\d+$", text, re.MULTILINE)
        listed = set(re.findall(r"^\.\. \[(\d+)\]", text, re.MULTILINE))
        assert listed == set(re.findall(r"\[(\d+)\]_", text))
        assert len(listed) == text.count("<https://doi.org/")


def test_no_module_hides_one_that_old_pickles_name():
    for module in MOVED:
        path = PACKAGE.parent.joinpath(*module.split("."))
        assert not path.with_suffix(".py").exists()
        assert not (path / "__init__.py").exists()


# pytest's own collection passes over what names a public path as its module.
@pytest.mark.parametrize("name", skcsp.__all__)
def test_docstring_examples(name):
    public = getattr(skcsp, name)
    members = [getattr(public, each) for each in getattr(public, "__all__", [])]
    if inspect.isclass(public):
        members = [member for _, member in inspect.getmembers(public, is_ours)]
    finder, runner = doctest.DocTestFinder(recurse=False), doctest.DocTestRunner()
    for member in [public, *members]:
        for examples in finder.find(member, name, module=False, globs={}):
            runner.run(examples)
        plt.close("all")
    assert not runner.failures


def is_ours(member):
    return inspect.isfunction(member) and member.__module__.startswith("skcsp")
