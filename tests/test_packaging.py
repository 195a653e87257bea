"""What pyproject.toml declares, beside what the package imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OF_EXTRAS = {"dask", "distributed", "simbench"}
PINNED_BY_THEIR_OWNERS = {"llvmlite", "pydantic_core"}
USED_WITHOUT_IMPORT = {"tzdata"}


def normalised(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_modules():
    for file in (ROOT / "v2glab").rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


def test_the_dependencies_are_just_what_the_package_uses():
    foreign = {module.partition(".")[0] for module in imported_modules()} - {"v2glab", *sys.stdlib_module_names}
    needed, owners = foreign - OF_EXTRAS - PINNED_BY_THEIR_OWNERS, packages_distributions()
    used = {normalised(owners[module][0]) for module in needed} | USED_WITHOUT_IMPORT
    assert used == set(map(normalised, PROJECT["dependencies"]))
