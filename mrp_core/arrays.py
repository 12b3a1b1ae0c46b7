"""Short names for array types. Docstrings give the shapes.

The kind of number is told to the reader alone: numpy's versions disagree on what arithmetic yields,
so no one annotation of it passes mypy under them all.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]
Records = NDArray[Any]  # of a structured dtype, whose fields a kernel reads as attributes
Record = Any  # one item of Records
