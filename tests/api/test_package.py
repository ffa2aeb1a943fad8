import ast
import doctest
import importlib.metadata
import importlib.util
import os
import pkgutil
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest
from support import ROOT

import crossbayes as cb

FOLDERS = {"tables": 0, "inference": 1, "diagnostics": 1, "models": 2, "api": 3}
MODULES = [module.name for module in pkgutil.walk_packages(cb.__path__, "crossbayes.")]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_examples(tests):
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    for test in tests:
        runner.run(test)
    assert runner.failures == 0
    return runner.tries


def has_examples(module):
    return re.search(r"^ *>>> ", Path(importlib.util.find_spec(module).origin).read_text(), re.M) is not None


def docstring_examples(module):
    return doctest.DocTestFinder().find(importlib.import_module(module), globs={"cb": cb, "Path": Path})


def test_the_docstrings_examples_are_found():
    assert sum(len(test.examples) for module in MODULES for test in docstring_examples(module)) > 100


@pytest.mark.slow
@pytest.mark.parametrize("module", list(filter(has_examples, MODULES)))
def test_the_docstrings_examples(module):
    assert run_examples(docstring_examples(module)) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```pycon" in page.read_text()], ids=lambda page: page.name
)
def test_the_manuals_examples(page):
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", page.read_text(), re.S))
    assert (
        run_examples([doctest.DocTestParser().get_doctest(examples, {"cb": cb}, page.name, str(page), 0)]) > 0
    )


@pytest.mark.slow
def test_the_manuals_commands(capsys):
    import shlex

    from crossbayes.cli.main import run

    commands = re.findall(r"^\$ crossbayes (.*)$", "\n".join(page.read_text() for page in PAGES), re.M)
    assert len(commands) > 5
    assert [run(shlex.split(command)) for command in commands] == [0] * len(commands)


def test_the_manuals_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_public_name_has_an_example_and_a_place_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text()
    for name in set(cb.__all__) - {"datasets"}:
        assert ">>>" in getattr(cb, name).__doc__, name
        assert f"cb.{name}" in manual, name


def test_imports_run_one_way():
    for folder, level in FOLDERS.items():
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("crossbayes"):
                    other = [*node.module.split("."), "api"][1]
                    assert other == folder or FOLDERS.get(other, 3) < level or folder == "api", (
                        path,
                        node.module,
                    )


def test_every_imported_package_is_declared():
    def plain(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [group for name, group in project["optional-dependencies"].items() if name != "dev"]
    declared = {plain(line) for group in [project["dependencies"], *extras] for line in group}
    imported = set()
    for path in (path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path}: the key of Numba's cache follows only absolute imports"
                imported.add(node.module.split(".")[0])
    imported -= {*sys.stdlib_module_names, "crossbayes"}
    providers = importlib.metadata.packages_distributions()
    assert "numpy" in imported
    assert {name for name in imported if not declared & set(map(plain, providers.get(name, [name])))} == set()


@pytest.mark.slow
def test_a_wheel_runs_on_a_users_file_beside_the_users_own_models_py(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"crossbayes"}
        wheel.extractall(site)
    Path("models.py").write_text("raise SystemExit('the analyst\\'s own models.py was imported')")
    Path("mine.csv").write_text("fever,cough,count\nyes,yes,31\nyes,no,4\nno,yes,12\nno,no,40\n")
    # Without site, the editable install of this checkout is not on the path.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}
    command = [
        sys.executable,
        "-S",
        "-m",
        "crossbayes",
        "analyze",
        "mine.csv",
        "--seed",
        "1",
        "--report",
        "mine.html",
    ]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert "fever → cough" in done.stdout
    assert "Left out" not in Path("mine.html").read_text()
