import importlib
import re
from pathlib import Path

import pytest

from adcs_tools.campaign.plan import load_plan

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor


def test_every_promised_name_exists():
    rows = re.findall(
        r"^\| `((?:adcs|fdir|sim)[\w.]*)` \| ([^|]*)",
        (ROOT / "docs/api.md").read_text(),
        re.MULTILINE,
    )
    assert len(rows) >= 10
    for module, names in rows:
        for name in re.findall(r"`(\w+)`", names):
            assert hasattr(importlib.import_module(module), name), f"{module}.{name}"


def test_the_example_campaign_is_valid(tmp_path):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/campaigns.md").read_text(), re.DOTALL)
    (tmp_path / "recoveries.toml").write_text(example[1])
    assert load_plan(tmp_path / "recoveries.toml").definition.total == 200
