from typing import Any

import numpy as np

from pyaod._kernels.execution import Execution

class Handle: ...

def flatten(parts: object, prefix: str = "") -> dict[str, np.ndarray]: ...
def call(name: str, execution: Execution | None = None, /, **arguments: object) -> dict[str, Any]: ...
