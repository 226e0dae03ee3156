"""A MkDocs hook for the pages that are not in this folder: README, scripts and the reference."""

import re
from pathlib import Path

from mkdocs.structure.files import File

import lqrframe as lq

ROOT = Path(__file__).parent.parent
MODULES = ["examples", "plots", "testing", "toolkit"]
# What users receive without naming it.
RETURNED = [
    "verification.margins.DiskMargin",
    "verification.margins.Margin",
    "verification.margins.Margins",
    "deployment.simulation.Run",
    "studies.comparison.Comparison",
    "studies.cross_checking.CrossCheck",
    "studies.sweeps.Sweep",
    "studies.table.Study",
    "studies.table.Trial",
]


def tutorial(script):
    """A script in the percent format, as Markdown."""
    cells = re.split(r"^# %%(.*)\n", script.read_text("utf-8"), flags=re.M)[1:]
    return "\n\n".join(
        re.sub(r"^# ?", "", text, flags=re.M) if kind else f"````python\n{text.strip()}\n````"
        for kind, text in zip(cells[::2], cells[1::2], strict=True)
    )


def plugin(source):
    """A plugin's source."""
    return f"# {source.parent.name}\n\n```python\n{source.read_text('utf-8')}```"


def reference(title, names):
    """Each name with its docstring."""
    return "\n\n".join([f"# {title}", *(f"::: lqrframe.{name}" for name in names)])


def generated():
    """The pages of each further section, by path."""
    references = {
        "lqrframe": [name for name in lq.__all__ if name not in MODULES],
        **{each: [f"{each}.{name}" for name in getattr(lq, each).__all__] for each in MODULES},
        "returned": RETURNED,
    }
    scripts, plugins = (sorted(ROOT.glob(p)) for p in ("tutorials/*.py", "plugins/*/lqr*/*.py"))
    return {
        "Tutorials": {f"tutorials/{each.stem}.md": tutorial(each) for each in scripts},
        "Plugins": {f"plugins/{each.parts[-3]}.md": plugin(each) for each in plugins},
        "Reference": {f"reference/{k}.md": reference(k, v) for k, v in references.items()},
    }


def on_config(config):
    """List the generated pages."""
    config.nav += [{section: list(pages)} for section, pages in generated().items()]


def on_files(files, config):
    """Add the generated pages."""
    pages = {"index.md": (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")}
    pages["LICENSE"] = (ROOT / "LICENSE").read_text("utf-8")
    for section in generated().values():
        pages |= section
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))


def on_page_markdown(markdown, **_):
    """Point links to the checkout's scripts at their pages."""
    return re.sub(r"\]\((?:\.\./)?((?:tutorials|plugins)/\w+)(?:\.py|/)\)", r"](\1.md)", markdown)
