import re
import tomllib

import pytest

import mlattice

import meshes
import steps
from support import ROOT, design, invoke, saved, shipped

PAGES = [
    *(ROOT / f"{name}.md" for name in ("README", "CONTRIBUTING", "CHANGELOG")),
    *sorted((ROOT / "docs").glob("*.md")),
]


def blocks(language):
    pattern = re.compile(rf"^```{language}\n(.*?)^```", re.DOTALL | re.MULTILINE)
    return [
        pytest.param(code, id=page.stem)
        for page in PAGES
        for code in pattern.findall(page.read_text("utf-8"))
        if not code.startswith(("# Add to", "# Save as"))  # those run in their walk-throughs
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


def test_the_validation_page_names_files_that_exist():
    names = re.findall(r"`([\w/]+\.py)`", (steps.DOCS / "validation.md").read_text("utf-8"))
    paths = [ROOT / name if name.startswith("bench") else ROOT / "tests" / name for name in names]
    assert paths and [path for path in paths if not path.exists()] == []


def reads_as(shown, printed, tolerance):
    """Whether lines have the same words and nearly the same numbers. `...` ends one early."""
    ours, theirs = shown.replace("%", "").split(), printed.replace("%", "").split()
    if ours[-1] == "...":
        ours, theirs = ours[:-1], theirs[: len(ours) - 1]

    def same(one, other):
        try:
            return float(one) == pytest.approx(float(other), rel=tolerance)
        except ValueError:
            return one == other

    return len(ours) == len(theirs) and all(map(same, ours, theirs))


@pytest.mark.parametrize(("name", "tolerance"), [("tutorial", 1e-8), ("from-geometry", 0.01)])
def test_walk_throughs_print_and_draw_what_they_show(name, tolerance, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status = 0
    for words, shown in steps.follow(name):
        if words == ["echo", "$?"]:
            assert shown == [str(status)]
            status = 0
            continue
        assert status == 0
        result = invoke(*words[1:])
        status, printed = result.exit_code, iter(result.stdout.splitlines())
        for line in (line for line in shown if line not in ("", "...")):
            assert any(reads_as(line, each, tolerance) for each in printed), (words, line)
    assert status == 0
    text = (steps.DOCS / f"{name}.md").read_text("utf-8")
    for stem, figure in re.findall(r"pictures/(\w+)\.([\w-]+\.png)", text):
        assert (tmp_path / "outputs" / stem / figure).exists()


def test_the_tutorial_shows_the_config_that_init_writes():
    [shown] = [each.values[0] for each in blocks("toml") if each.id == "tutorial"]
    assert tomllib.loads(shown) == shipped("mass-in-mass").data


def test_the_pictures_are_those_shown_and_stay_small():
    files = sorted((steps.DOCS / "pictures").iterdir())
    assert [path.name for path in files] == steps.pictures()
    assert sum(path.stat().st_size for path in files) < 3e6
    assert all((ROOT / words[2]).exists() for words in steps.gallery())
