"""The manual says what the code does."""

import inspect
import pkgutil
import re
import runpy

import matplotlib
import pytest
from conftest import ROOT

import surfimp
from surfimp.earth.tables import COLUMNS

GALLERY = (ROOT / "docs/gallery.md").read_text(encoding="utf-8")
PRINTED = dict(re.findall(r"\(gallery/(\w+)\.py\)\n\n```text\n(.*?)```", GALLERY, re.S))
LISTED = re.findall(r":: (surfimp\S+)(?:\n +:members: (.*))?", (ROOT / "docs/api.rst").read_text(encoding="utf-8"))


def public_names():
    names = []
    for name, members in LISTED:
        names.append(name)
        names += [f"{name}.{member}" for member in members.split(", ") if member]
    return names


PUBLIC = public_names()


@pytest.mark.parametrize("name", sorted(script.stem for script in (ROOT / "docs/gallery").glob("*.py")))
def test_a_script_prints_what_the_gallery_shows(name, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / f"docs/gallery/{name}.py"))
    assert capsys.readouterr().out == PRINTED[name]
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


def test_every_public_function_is_listed_with_its_parameters_and_an_example():
    assert {f"surfimp.{name}" for name in surfimp.__all__} <= set(PUBLIC)
    for name in PUBLIC:
        text, documented = inspect.getdoc(pkgutil.resolve_name(name)), pkgutil.resolve_name(name)
        assert ">>>" in text, name
        # Users get a Result from `fit` or `load`, and never make one.
        wanted = set(inspect.signature(documented).parameters) - {"self"} if name != "surfimp.Result" else set()
        assert wanted <= set(re.findall(r"\w+", text.partition("Parameters\n")[2])), name


def test_every_table_and_column_is_described():
    text = (ROOT / "docs/tables.md").read_text(encoding="utf-8")
    for name, columns in COLUMNS.items():
        assert f"## {name}.csv" in text
        assert [
            column
            for column in columns
            if f"`{re.sub('_(lo|hi|min|max|sd)$', '', column)}`" not in text and f"`{column}`" not in text
        ] == []


def test_the_pages_outside_the_site_have_no_broken_link():
    for page in [*ROOT.glob("*.md"), ROOT / "data/README.md"]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_release_has_one_number():
    for name in ("pyproject.toml", "CITATION.cff", "CHANGELOG.md"):
        assert re.search(r"\b0\.\d+\.\d+", (ROOT / name).read_text(encoding="utf-8"))[0] == surfimp.__version__
