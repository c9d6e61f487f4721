"""Names for the array types in annotations."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # real numbers
Indices: TypeAlias = NDArray[Any]  # integers that pick from another array
Mask: TypeAlias = NDArray[Any]  # booleans
