"""Every block in the guide to guarding is a whole file, which other checks run or lint."""

import re

from programs import REPOSITORY

GUIDE = REPOSITORY / "docs/guarding.md"
LINK_THEN_BLOCK = re.compile(r"\]\(([^)]+)\):\n\n```\w*\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def test_each_block_equals_the_file_linked_above_it():
    text = GUIDE.read_text()
    shown = LINK_THEN_BLOCK.findall(text)
    assert 0 < len(shown) == text.count("```") / 2, "a block has no link to its file above it"
    for link, block in shown:
        assert block == (GUIDE.parent / link).read_text(), f"{GUIDE.name} shows another {link}"
