"""The memory in which one thread assembles a batch of positions, and reads the raw outputs."""

cimport cython
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from katacy.game.board cimport WHITE
from katacy.game.position cimport SIMPLE_KO, legal_moves
from katacy.game.symmetry cimport Layout, layout_index, symmetric_layout
from katacy.neuralnet.backend cimport (
    GLOBALS, OPTIMISTIC_PASS_POLICY, OPTIMISTIC_POLICY, OWNERSHIP, PASS_POLICY, PLANES,
    POINT_OUTPUTS, POLICY, SCALAR_OUTPUTS,
)
from katacy.neuralnet.outputs cimport add_uncertainty, to_ownership, to_policy, to_values


@cython.final
cdef class BatchBuffer:
    """Call `begin`, `add` each position, let an evaluator `run` it, and `interpret` each slot."""

    def __cinit__(self):
        self.encoder = Encoder()

    def __dealloc__(self):
        free(self.slots)
        free(self.floats)

    cdef bint begin(
        self, int width, int height, int capacity, bint uses_metadata, bint leaves
    ) noexcept nogil:
        """Start an empty batch with room for `capacity` positions. Returns false without memory."""
        cdef int area = width * height
        cdef size_t floats = capacity * (
            area * (PLANES + POINT_OUTPUTS) + GLOBALS + METADATA + SCALAR_OUTPUTS
        )
        self.batch.count = 0
        if floats > self.float_capacity:
            free(self.floats)
            self.floats = <float*>malloc(floats * sizeof(float))
            self.float_capacity = floats if self.floats else 0
        if capacity > self.slot_capacity:
            free(self.slots)
            self.slots = <Slot*>malloc(capacity * sizeof(Slot))
            self.slot_capacity = capacity if self.slots else 0
        if self.floats == NULL or self.slots == NULL:
            return False
        cdef float* globals = self.floats + capacity * area * PLANES
        cdef float* metadata = globals + capacity * GLOBALS
        cdef float* point_outputs = metadata + capacity * METADATA
        cdef float* scalar_outputs = point_outputs + capacity * area * POINT_OUTPUTS
        if not uses_metadata:
            metadata = NULL
        self.batch = Batch(
            0, width, height, self.floats, globals, metadata, point_outputs, scalar_outputs, leaves
        )
        return True

    cdef int add(
        self, const Position* position, const EvalParams* params, int symmetry
    ) noexcept nogil:
        """Write a position's inputs into the next slot, and return that slot's index."""
        cdef int index = self.batch.count, area = self.batch.width * self.batch.height
        cdef Slot* slot = &self.slots[index]
        slot.symmetry = symmetry
        slot.optimism = params.optimism
        slot.temperature = params.temperature
        slot.passing_hacks = params.inputs.passing_hacks
        slot.for_white = position.player == WHITE
        slot.can_be_void = position.rules.ko == SIMPLE_KO or position.rules.territory_scoring
        legal_moves(position, slot.legal)
        self.encoder.encode(
            position, &params.inputs, symmetry,
            <float*>self.batch.planes + index * area * PLANES,
            <float*>self.batch.globals + index * GLOBALS,
        )
        if self.batch.metadata:
            memcpy(
                <float*>self.batch.metadata + index * METADATA, params.metadata,
                METADATA * sizeof(float),
            )
        self.batch.count += 1
        return index

    cdef bint interpret(
        self, int index, const OutputScales* scales, int version, FullOutput* output
    ) noexcept nogil:
        """Undo a slot's symmetry, and turn its raw outputs into probabilities and points.

        Returns whether they are all finite.
        """
        cdef const Slot* slot = &self.slots[index]
        cdef int width = self.batch.width, height = self.batch.height, move = 0, x, y
        cdef Layout layout = symmetric_layout(width, height, slot.symmetry)
        cdef const float* points = self.batch.point_outputs + index * width * height * POINT_OUTPUTS
        cdef const float* raw
        cdef float optimism = slot.optimism, scale = 1 / slot.temperature
        for y in range(height):
            for x in range(width):
                raw = &points[layout_index(layout, x, y) * POINT_OUTPUTS]
                output.white_ownership[move] = raw[<int>OWNERSHIP]
                output.policy[move] = scale * blend(
                    raw[<int>POLICY], raw[<int>OPTIMISTIC_POLICY], optimism
                )
                move += 1
        raw = self.batch.scalar_outputs + index * SCALAR_OUTPUTS
        output.policy[move] = scale * blend(
            raw[<int>PASS_POLICY], raw[<int>OPTIMISTIC_PASS_POLICY], optimism
        )
        return (
            to_ownership(output.white_ownership, move, slot.for_white)
            and to_policy(output.policy, slot.legal, move, slot.passing_hacks)
            and to_values(&output.values, raw, scales, slot.for_white, slot.can_be_void)
            and add_uncertainty(&output.values, raw, scales, version)
        )


cdef inline float blend(float plain, float optimistic, float optimism) noexcept nogil:
    """A policy logit between the plain one, at an optimism of 0, and the optimistic one, at 1."""
    return plain + (optimistic - plain) * optimism
