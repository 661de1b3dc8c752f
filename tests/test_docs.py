import re

import pytest

from tests.helpers import REPOSITORY


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_examples_run(page, monkeypatch):
    monkeypatch.chdir(REPOSITORY)
    examples = re.findall(r"```python\n(.*?)```", (REPOSITORY / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})


def test_links_lead_to_files():
    for page in [REPOSITORY / "README.md", *REPOSITORY.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
