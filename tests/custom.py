"""The user-defined sketch of the manual, taken from the page so that the two cannot differ."""

import re
from pathlib import Path

_page = (Path(__file__).parent.parent / "docs" / "custom-sketches.md").read_text()
_names = {"__name__": __name__}
exec(re.search(r"```python\n(.*?)```", _page, re.S)[1], _names)
Stats = _names["Stats"]
