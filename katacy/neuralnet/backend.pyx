"""The one interface between the engine and a device that runs a network."""

import numpy as np

from katacy.core.errors import KatacyError


cdef class Backend:
    """Runs a network. This base class costs nothing and answers 0 to everything."""

    def __init__(self, info, description="no network", callers=1, gpus=0):
        self.info = info
        self.description = description
        self.callers = callers
        self.gpus = gpus

    cdef int best_batch_size(self, int width, int height) noexcept nogil:
        """The smallest batch per caller beyond which a larger one gains little."""
        return 1

    cdef bint run(self, const Batch* batch) noexcept nogil:
        """Fill in the outputs, or return false on a fault. Any thread may call at any time."""
        cdef int i
        for i in range(batch.count * batch.width * batch.height * POINT_OUTPUTS):
            batch.point_outputs[i] = 0
        for i in range(batch.count * SCALAR_OUTPUTS):
            batch.scalar_outputs[i] = 0
        return True

    def evaluate(self, planes, globals, metadata=None, *, leaves=False):
        """Return the raw point and scalar outputs for `planes` [count, height, width, 22]."""
        count, height, width = np.shape(planes)[:3]
        if min(count, height, width) < 1:
            raise KatacyError("a batch needs at least one position and one point")
        cdef const float[::1] all_planes = _flat(planes, (count, height, width, PLANES))
        cdef const float[::1] all_globals = _flat(globals, (count, GLOBALS))
        cdef const float[::1] all_metadata
        point_outputs = np.empty((count, height, width, POINT_OUTPUTS), np.float32)
        scalar_outputs = np.empty((count, SCALAR_OUTPUTS), np.float32)
        cdef float[::1] points = point_outputs.reshape(-1), scalars = scalar_outputs.reshape(-1)
        cdef Batch batch = Batch(
            count, width, height, &all_planes[0], &all_globals[0], NULL, &points[0], &scalars[0],
            leaves,
        )
        if self.info.uses_metadata:
            all_metadata = _flat(metadata, (count, METADATA))
            batch.metadata = &all_metadata[0]
        cdef bint succeeded
        with nogil:
            succeeded = self.run(&batch)
        if not succeeded:
            raise KatacyError(self.failure())
        return point_outputs, scalar_outputs

    def prepare(self, width, height):
        """Get ready for this board size, if that takes time. A fault is left for `run` to meet."""

    def failure(self):
        """What to tell the user once `run` has failed."""
        return f"the network {self.info.name} failed to run on {self.description}"


def _flat(values, shape):
    if np.shape(values) != shape:
        raise KatacyError(f"expected network inputs of shape {shape}, got {np.shape(values)}")
    return np.ascontiguousarray(values, np.float32).reshape(-1)
