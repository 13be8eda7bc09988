import re
import tomllib

import pytest

import mlattice

import meshes
from support import ROOT, design, saved, shipped

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [
        pytest.param(code, id=page.stem)
        for page in PAGES
        for code in pattern.findall(page.read_text("utf-8"))
    ]


@pytest.mark.parametrize("code", blocks("toml"))
def test_config_examples_load(code, tmp_path):
    example = tomllib.loads(code)
    if "positions" in example.get("cell", {}):
        meshes.coated(4, example["cell"]["vectors"]).config(tmp_path)
    config = example if "cell" in example else shipped("defect-bond").data | example
    assert mlattice.show(mlattice.load(saved(config, tmp_path))).summary["unjoined_nodes"] == []


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert capsys.readouterr().out


def test_readme_shows_the_demos_lattice():
    shown = design(blocks("toml")[0].values[0])
    assert (
        mlattice.defects(shown).summary["modes"]
        == mlattice.defects(shipped("defect-bond")).summary["modes"]
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")([\w./-]+)', page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
