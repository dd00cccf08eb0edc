"""Follow each guide as its reader would.

A block that begins `# NAME.EXT` is saved as that file. In a console block, each line after a
command must be found in its output. Python is run, and pycon is checked by doctest.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from command_line import adcs

GUIDES = sorted((Path(__file__).parents[2] / "docs" / "guides").glob("*.md"))


def squeezed(text):
    return " ".join(text.split())


def follow_console(block):
    for session in block.split("$ adcs ")[1:]:
        command, *expected = session.splitlines()
        outcome = adcs(*shlex.split(command))
        refused = any(line.startswith("error:") for line in expected)
        assert outcome.status == (2 if refused else 0), outcome.err
        for line in expected:
            assert squeezed(line) in squeezed(outcome.out + outcome.err)


def follow_pycon(block, names):
    example = doctest.DocTestParser().get_doctest(block, names, "guide", None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("guide", GUIDES, ids=lambda path: path.stem)
def test_the_guide_works_as_written(guide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", guide.read_text("utf-8"), re.M | re.S)
    assert blocks
    names = {}
    for language, block in blocks:
        if file := re.match(r"# (\S+\.\w+)\n", block):
            Path(file[1]).write_text(block, "utf-8")
        elif language == "console":
            follow_console(block)
        elif language == "pycon":
            follow_pycon(block, names)
        else:
            assert language == "python", f"nothing would check this block:\n{block}"
            exec(block, names)
