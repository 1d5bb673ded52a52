"""A script: `_hdf4_worker.py FILE FIELD...` writes those fields to standard output as a NumPy archive.

It imports nothing from pyaod, so that it starts quickly. See `_hdf4.py` for why it is a process.
"""

import io
import json
import sys

import numpy as np
from pyhdf.SD import SD

_UNREADABLE_STATUS = 3


def _read(path: str, names: list[str]) -> bytes:
    file = SD(path)
    present = file.datasets()
    fields = {name: file.select(name) for name in names if name in present}
    # Long metadata continues in CoreMetadata.1 and so on; the capitals vary between products.
    parts = {key.lower(): text for key, text in file.attributes().items()}
    header = {
        "inventory": "".join(str(parts[key]) for key in sorted(parts) if key.startswith("coremetadata")),
        "attributes": {name: field.attributes() for name, field in fields.items()},
    }
    arrays = {name: field.get() for name, field in fields.items()}
    archive = io.BytesIO()
    np.savez(archive, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return archive.getvalue()


if __name__ == "__main__":
    try:
        content = _read(sys.argv[1], sys.argv[2:])
    except Exception:
        # On a damaged file pyhdf raises almost any type, MemoryError among them.
        sys.exit(_UNREADABLE_STATUS)
    sys.stdout.buffer.write(content)
