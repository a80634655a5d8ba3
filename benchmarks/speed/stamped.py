"""``streamcs``, noting in a file when ``--realtime`` starts its clock, which latency counts from.

python -m benchmarks.speed.stamped FILE replay ...
"""

import sys
import time
from pathlib import Path

from streamcs._app.main import main
from streamcs._service.pacing import Paced

if __name__ == "__main__":
    stamp, paced = Path(sys.argv.pop(1)), Paced.__iter__

    def stamped(self):
        with stamp.open("w") as file:
            chunks, began = paced(self), time.monotonic()
            first = next(chunks)
            file.write(repr(began))
        yield first
        yield from chunks

    Paced.__iter__ = stamped
    main()
