"""The tutorials and every piece of Python in the docs run."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lqrframe as lq

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("script", sorted(ROOT.glob("tutorials/*.py")), ids=lambda path: path.stem)
def test_a_tutorial_runs_from_any_folder(script, tmp_path):
    environment = {**os.environ, "MPLBACKEND": "Agg"}
    run = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "LQRWarning" not in run.stderr
    assert len(list(tmp_path.glob("*.png"))) == script.read_text("utf-8").count("savefig")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_page_runs_prints_what_it_shows_and_links_to_what_exists(page, capsys):
    text, names = page.read_text("utf-8"), {"__name__": "page"}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.S):
        exec(code, names)
        printed, flags = capsys.readouterr().out, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        assert not shown or doctest.OutputChecker().check_output(shown, printed, flags), printed
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+\.\w+|[^)#\s]+/)[)#]", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("name", lq.__all__)
def test_a_public_name_is_in_the_docs(name):
    assert getattr(lq, name).__doc__
    pages = [page for page in PAGES if page.stem != "glossary"]
    assert any(re.search(rf"\b{name}\b", page.read_text("utf-8")) for page in pages)


@pytest.mark.parametrize(
    "source",
    [*ROOT.glob("plugins/*/lqrframe_*/*.py"), *ROOT.glob("tutorials/*.py")],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_plugins_and_tutorials_use_public_names_only(source):
    text = source.read_text("utf-8")
    assert set(re.findall(r"\blq\.(\w+)", text)) <= set(lq.__all__)
    assert not re.search(r"from lqrframe|import lqrframe\.|(?<!self)\._[a-z]", text)
