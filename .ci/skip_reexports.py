#!/usr/bin/env python3
"""Takes items that have moved to another crate out of a release's rustdoc JSON, given as argument.

cargo-semver-checks cannot follow a re-export into another crate, and would report them as removed.
"""

import json
import sys
from pathlib import Path

# By crate, the names in its root. Each needs a test that uses it as released, like
# tests/src/guard/reexports.rs.
MOVED = {"latchkey_authorizer": {"Question", "Rules", "authorize"}}


def main(file: Path) -> None:
    crate = json.loads(file.read_text())
    index = crate["index"]

    def name(item_id: int) -> str | None:
        item = index[str(item_id)]
        found: str | None = item["inner"].get("use", item)["name"]
        return found

    root = index[str(crate["root"])]["inner"]["module"]
    root["items"] = [item for item in root["items"] if name(item) not in MOVED.get(file.stem, set())]
    file.write_text(json.dumps(crate))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
