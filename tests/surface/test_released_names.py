"""What a release offered still works: its exports, the modules its manual named, and its flags."""

import importlib
import re
import warnings
from pathlib import Path

import pytest
from packaging.version import Version

import qinv_hw
from tests.surface import record

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("*.txt"))
OLD_NAMES = {
    "qinv_hw.analysis:Bound": "Limit",
    "qinv_hw.config:Roughness": "NoiseOptions",
    "qinv_hw.config:Surveying": "SurveyOptions",
    "qinv_hw.runners.ibm:Estimate": "Cost",
}


def changes(old, new):
    """Name each way in which a call that fitted the ``old`` parameters may not fit the ``new``."""

    def name(parameter):
        return parameter.strip("*.=")

    def positional(parameters):
        return [name(parameter) for parameter in parameters if not parameter.startswith("*")]

    was, now = ({name(item): item for item in side} for side in (old, new))
    found = [f"lost {key}" for key in was if key not in now]
    for key, item in now.items():
        required = not (item.endswith("=") or item.startswith(("**", "...")))
        if required and was.get(key, "=").endswith("="):
            found.append(f"needs {key}")
    if positional(new)[: len(positional(old))] != positional(old):
        found.append("reordered")
    return found


def breaks(line):
    path, _, listed = line.removesuffix(")").partition("(")
    module, _, name = path.partition(":")
    name, _, member = name.partition(".")
    if not hasattr(owner := importlib.import_module(module), name):
        return ["gone"]
    item = getattr(owner, name)
    if member and member not in record.members(item) and not hasattr(item, member):
        return ["gone"]
    if "(" not in line:
        return []
    return changes(listed.split(), record.parameters(getattr(item, member) if member else item))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_a_program_written_for_a_release_still_fits(release):
    lines = release.read_text().splitlines()
    flags = {line for line in lines if line.startswith("qinv ")}
    assert flags <= set(record.commands())
    assert {line: found for line in set(lines) - flags if (found := breaks(line))} == {}


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        ("a b= *c= d= *e=", None),
        ("a= b= c=", None),
        ("a b=", "lost c"),
        ("a b *c=", "needs b"),
        ("a b= *c= *d", "needs d"),
        ("a d= b= *c=", "reordered"),
        ("a *b= *c=", "reordered"),
    ],
)
def test_each_kind_of_break_is_seen(new, fault):
    assert changes(["a", "b=", "*c="], new.split()) == ([fault] if fault else [])


@pytest.mark.parametrize(("old", "new"), OLD_NAMES.items())
def test_an_old_name_warns_its_caller_and_names_its_replacement(old, new):
    module, name = importlib.import_module(old.partition(":")[0]), old.partition(":")[2]
    with pytest.warns(DeprecationWarning, match=new) as caught:
        assert getattr(module, name).__name__ == new.rpartition(".")[2]
    assert caught[0].filename == __file__


def test_every_module_that_the_manual_names_is_recorded():
    root = HERE.parents[1]
    pages = [*root.glob("*.md"), *root.glob("docs/*.md")]
    text = " ".join(page.read_text(encoding="utf-8") for page in pages)
    paths = re.findall(r"qinv_hw\.([\w.]+)", text) + re.findall(
        r"`(?:qinv_hw/)?([\w/]+)\.py`", text
    )
    package, named = Path(qinv_hw.__file__).parent, set()
    for parts in (re.split(r"[./]", path) for path in paths):
        prefixes = (parts[:end] for end in range(1, len(parts) + 1))
        named |= {
            ".".join(p) for p in prefixes if package.joinpath(*p).with_suffix(".py").is_file()
        }
    assert "experiment.plan" in named
    assert named <= set(record.NAMED_IN_A_MANUAL)


def test_this_version_is_the_newest_and_its_surface_is_recorded():
    """So a change to the surface needs a new version. CONTRIBUTING.md has the steps."""
    version = qinv_hw.__version__
    assert max(RELEASES, key=lambda file: Version(file.stem.partition("-")[0])).stem == version
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        assert (HERE / f"{version}.txt").read_text().splitlines() == list(record.surface())
    assert f"\nversion: {version}\n" in (HERE.parents[1] / "CITATION.cff").read_text()
