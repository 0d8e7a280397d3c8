"""From a wheel and from a git URL, in a new environment outside the checkout."""

import sys
import zipfile

import pytest

from tests.deployment.conftest import ROOT
from tests.test_docs import python_blocks

pytestmark = pytest.mark.slow


def test_a_wheel_and_a_git_url_each_run_the_demo_and_the_readme(run, tmp_path):
    run("git", "clone", "-q", ROOT, "clone")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "./clone")
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {"sparksketch/py.typed", "sparksketch/spark/scala/sketches/Sketch.scala"} <= set(names)
    run(sys.executable, "-m", "venv", "env")
    scripts = tmp_path / "env" / "bin"
    (tmp_path / "example.py").write_text(python_blocks(ROOT / "README.md")[0])
    for n, source in enumerate([wheel, f"git+{(tmp_path / 'clone').as_uri()}"]):
        run(scripts / "pip", "uninstall", "-y", "sparksketch")
        run(scripts / "pip", "install", source)
        variables = {
            "PYSPARK_PYTHON": scripts / "python",
            "SPARKSKETCH_CACHE": tmp_path / f"cache{n}",
        }
        assert (
            "approx_distinct_fm(user_id)"
            in run(scripts / "sparksketch", "demo", **variables).stdout
        )
        assert (
            "approx_distinct_fm(user_id)"
            in run(scripts / "python", "example.py", **variables).stdout
        )
