"""The CPU kernels, for Python."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_New
from cython cimport final
from libc.string cimport memcpy, memset
from libcpp.vector cimport vector


cdef extern from "kernels/cpu/platform.h" namespace "katacy" nogil:
    cdef enum:
        MAX_SIDE, STAGES

    cdef enum Precision:
        pass

    cdef struct Tensor:
        int per_point
        int channels

    cdef struct Operation:
        pass

    cdef struct Arrays:
        const float* weights
        const float* down
        const float* scale
        const float* shift
        const float* bias

    cdef struct Profile:
        double seconds[STAGES]
        double multiply_adds[STAGES]

    cdef struct KernelSet:
        bint has_int8

    cdef struct InstructionSet:
        const char* name
        const KernelSet* kernels

    vector[InstructionSet] usable_instruction_sets() except +


cdef extern from "kernels/cpu/runner.h" namespace "katacy" nogil:
    cdef cppclass NativeRunner "katacy::Runner":
        void run(int, int, int, bint, const float**, float**, Profile*) noexcept
        int batch_size(int, int) noexcept
        void limit_threads(int) noexcept
        double peak_rate(Precision) noexcept

    cdef struct Blocking:
        int batch_tiles
        int l2_percent
        int l1_percent

    cdef cppclass Program:
        Blocking blocking
        vector[Operation] operations
        vector[Arrays] arrays
        vector[Tensor] inputs
        vector[Tensor] outputs

    NativeRunner* make_runner(Program, const KernelSet&, int) except +


STAGE_NAMES = (  # In the order of `Stage` in operation.h.
    "input convolution",
    "Winograd input",
    "Winograd products",
    "Winograd output",
    "centring",
    "matrix input",
    "matrix products",
    "attention layout",
    "attention products",
    "softmax",
    "pooling and norms",
)


def instruction_sets():
    """Name the instruction sets that this CPU can run, the fastest first."""
    return [usable.name.decode() for usable in usable_instruction_sets()]


def has_int8(instruction_set):
    """Whether one of those instruction sets multiplies in int8."""
    cdef size_t index = instruction_sets().index(instruction_set)
    return usable_instruction_sets()[index].kernels.has_int8


@final
cdef class Runner:
    """A program with its weights packed for one instruction set.

    It trusts its operations: each is the bytes of an `Operation` and its five `Arrays`.
    """

    cdef NativeRunner* native
    cdef Program program

    def __cinit__(
        self, operations, inputs, outputs, instruction_set, int threads, int batch_tiles,
        int l2_percent, int l1_percent,
    ):
        cdef Operation operation
        self.program.blocking = Blocking(batch_tiles, l2_percent, l1_percent)
        for fields, arrays in operations:
            _unpack(fields, &operation, sizeof(Operation))
            self.program.operations.push_back(operation)
            weights, down, scale, shift, bias = arrays
            self.program.arrays.push_back(
                Arrays(_data(weights), _data(down), _data(scale), _data(shift), _data(bias))
            )
        self.program.inputs, self.program.outputs = _tensors(inputs), _tensors(outputs)
        cdef size_t index = instruction_sets().index(instruction_set)
        cdef const KernelSet* kernels = usable_instruction_sets()[index].kernels
        with nogil:
            self.native = make_runner(self.program, kernels[0], max(1, threads))

    def __dealloc__(self):
        del self.native

    def capsule(self):
        """The C++ runner, for as long as this object lives."""
        return PyCapsule_New(self.native, "katacy.Runner", NULL)

    def batch_size(self, int width, int height):
        """How many positions of this size go through the program together."""
        return self.native.batch_size(max(1, width), max(1, height))

    def limit_threads(self, int threads):
        """Use at most this many of the threads that it was made with."""
        with nogil:
            self.native.limit_threads(threads)

    def peak_rate(self, int precision):
        """Measure one core's multiply-adds a second in the matrix kernel, with its data in L1."""
        cdef double rate
        with nogil:
            rate = self.native.peak_rate(<Precision>precision)
        return rate

    def run(self, inputs, *, leaves=False):
        """Return the outputs. The first input is [positions, height, width, channels].

        For `leaves`, each operation runs in its leaf precision.
        """
        return self._run(inputs, leaves, NULL)

    def profile(self, inputs):
        """Run leaves on one thread, and return the seconds and multiply-adds of each stage."""
        cdef Profile profile
        memset(&profile, 0, sizeof(profile))
        self._run(inputs, True, &profile)
        return dict(zip(STAGE_NAMES, zip(profile.seconds, profile.multiply_adds), strict=True))

    cdef list _run(self, inputs, bint leaves, Profile* profile):
        cdef int count, height, width
        count, height, width = board = np.shape(inputs[0])[:3]
        if min(board) < 1 or max(height, width) > MAX_SIDE:
            raise ValueError(f"cannot run {count} positions of {width}x{height}")
        inputs = [np.ascontiguousarray(array, np.float32) for array in inputs]
        if [array.shape for array in inputs] != _shapes(self.program.inputs, board):
            raise ValueError(f"the inputs must have shapes {_shapes(self.program.inputs, board)}")
        outputs = [np.empty(shape, np.float32) for shape in _shapes(self.program.outputs, board)]
        cdef vector[const float*] sources
        cdef vector[float*] targets
        for array in inputs:
            sources.push_back(_data(array))
        for array in outputs:
            targets.push_back(<float*>_data(array))
        with nogil:
            self.native.run(count, width, height, leaves, sources.data(), targets.data(), profile)
        return outputs


cdef list _shapes(vector[Tensor]& tensors, tuple board):
    return [(*board[:3 if tensor.per_point else 1], tensor.channels) for tensor in tensors]


cdef int _unpack(bytes fields, void* target, size_t size) except -1:
    if <size_t>len(fields) != size:
        raise ValueError(f"expected {size} bytes of fields, got {len(fields)}")
    memcpy(target, <const char*>fields, size)
    return 0


cdef vector[Tensor] _tensors(all_fields) except *:
    cdef vector[Tensor] tensors = vector[Tensor](len(all_fields))
    for index, fields in enumerate(all_fields):
        _unpack(fields, &tensors[index], sizeof(Tensor))
    return tensors


cdef const float* _data(array) except? NULL:
    if array is None:
        return NULL
    if not array.flags.c_contiguous:
        raise ValueError("an array is not contiguous")
    cdef const float[::1] values = array.reshape(-1)
    return &values[0]
