"""The user-defined sketches of the manual, taken from the page so that the two cannot differ."""

import re
from pathlib import Path

_page = (Path(__file__).parent.parent / "docs" / "custom-sketches.md").read_text()
_names = {"__name__": __name__}
for _code in re.findall(r"```python\n(.*?)```", _page, re.S):
    if "\nclass " in _code:
        exec(_code, _names)
Stats, Singletons = _names["Stats"], _names["Singletons"]
