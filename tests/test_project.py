"""The layout that docs/architecture.md describes, and the docs' links and code."""

import ast
import re
from pathlib import Path

import pytest

import sparsepulse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("shared/*.md")]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("shared", {"sparsepulse", "sparsepulse_board", "tools"}),
        ("firmware", {"sparsepulse", "tools"}),
        ("decoder", {"sparsepulse_board", "tools"}),
    ],
)
def test_the_three_packages_keep_apart(folder, forbidden):
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    assert not [(path, name) for path in paths for name in imported(path) if name[0] in forbidden]


def test_the_desktops_imports_run_one_way():
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("| Parts |")[1]
    rows = table.split("\n\n")[0].splitlines()[2:]
    order = [part for row in rows for part in re.findall(r"`(\w+)`", row.split("|")[1])]
    package = ROOT / "decoder/sparsepulse"
    for path in set(package.rglob("*.py")) - set(package.glob("__*.py")):
        part = Path(path.relative_to(package).parts[0]).stem
        allowed = {*order[order.index(part) :], "__version__"}
        assert {name[1] for name in imported(path) if name[0] == "sparsepulse"} <= allowed, path


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    for name in sparsepulse.__all__:
        assert getattr(sparsepulse, name).__name__ == name
        assert re.search(rf"`(sparsepulse\.)?{name}\b", manual), name


def test_the_api_pages_code_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), {})
    assert capsys.readouterr().out == "(3600, 1) ()\n(3600, 1)\n"


def test_the_docs_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(
            r"\]\(([^):#]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / path if path else page
            if not target.exists():
                broken.append((page.name, path))
            elif anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                if anchor not in (
                    re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
                ):
                    broken.append((page.name, path, anchor))
    assert broken == []


def test_the_tests_that_their_readme_names_exist():
    named = re.findall(r"`(\S+)::(\w+)`", (ROOT / "tests/README.md").read_text(encoding="utf-8"))
    assert named
    for path, name in named:
        assert f"def {name}(" in (ROOT / "tests" / path).read_text(encoding="utf-8"), name
