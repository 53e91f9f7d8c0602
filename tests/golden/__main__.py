"""Record the named cases of a feature, or all of them."""

import json
import sys

from tests.golden import cases, outcome, path_of, recorded

feature, *names = sys.argv[1:]
old = recorded(feature) if names else {}
lines = [
    f"{json.dumps(name)}: "
    + json.dumps(old[name] if names and name not in names else outcome(feature, name))
    for name in cases(feature)
]
path_of(feature).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
