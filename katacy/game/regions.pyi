import numpy as np
from numpy.typing import NDArray

def number_regions(mask: NDArray[np.bool_]) -> NDArray[np.intc]: ...
