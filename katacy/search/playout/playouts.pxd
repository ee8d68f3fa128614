cimport cython

from katacy.core.hashing cimport Hash
from katacy.game.board cimport MAX_MOVES
from katacy.game.position cimport Position
from katacy.neuralnet.batch cimport BatchBuffer, EvalParams
from katacy.neuralnet.outputs cimport PackedOutput
from katacy.search.graph.node cimport MAX_DEPTH, Child, Node
from katacy.search.playout.context cimport SearchContext
from katacy.search.playout.human_policy cimport HumanChoiceInputs
from katacy.search.playout.selection cimport Choice
from katacy.search.task cimport Share

cdef enum Ending:  # How a descent from the root has ended.
    ONWARD  # It has not ended yet.
    EVALUATE  # The last node needs the network's output.
    CAUGHT_UP  # The last edge had fewer visits than its node, so it just takes one of those.
    REPEATED  # The game is over there, or no move is allowed, so the node's value counts again.
    COLLIDED  # The last node is waiting for its evaluation.


cdef struct Path:  # The nodes of one playout. Each but the root counts it in `in_flight`.
    int depth
    bint counts  # Whether it counts as a visit. Probing a move and refilling priors do not.
    int counts_from  # The depth of the first edge that takes the visit.
    bint is_mirrored  # Whether the opponent has mirrored every move so far.
    Hash cache_key  # The last node's, while it waits for the network.
    Node* nodes[MAX_DEPTH + 1]
    int edges[MAX_DEPTH]


@cython.final
cdef class Playouts:
    cdef int capacity  # The length of each of the next two arrays.
    cdef Path* paths  # These wait for the network, and are indexed by their slot in the batch.
    cdef Path* collisions
    cdef Share* share  # The share that is being served.
    cdef Position position  # The position at the end of the path that is being selected.
    cdef PackedOutput output
    cdef PackedOutput human_output
    cdef BatchBuffer side_buffer  # For the evaluations that a choice by the human policy needs.
    cdef HumanChoiceInputs human_inputs  # How the next move of the path is to be chosen.
    cdef Child children[MAX_MOVES]  # Scratch space for selection and backup.

    cdef bint reserve(self, int slots) noexcept nogil
    cdef void gather(self, SearchContext search, Share* share, BatchBuffer buffer) noexcept nogil
    cdef void complete(self, SearchContext search, Share* share, BatchBuffer buffer) noexcept nogil
    cdef Ending select(self, SearchContext search, Path* path) noexcept nogil
    cdef void consult_human(self, SearchContext search, const Path* path) noexcept nogil
    cdef Ending step(self, SearchContext search, Path* path, Node* node) noexcept nogil
    cdef Ending end_at(
        self, SearchContext search, Path* path, Node* node, bint refills
    ) noexcept nogil
    cdef Ending enter(self, SearchContext search, Path* path, Node* node, int index) noexcept nogil
    cdef Ending add_child(
        self, SearchContext search, Path* path, Node* node, Choice choice
    ) noexcept nogil
    cdef Hash key_below(
        self, SearchContext search, const Node* parent, bint is_terminal
    ) noexcept nogil
    cdef void finish_game(self, SearchContext search, Node* node) noexcept nogil
    cdef EvalParams params_for(
        self, SearchContext search, const Path* path, const EvalParams* by_player
    ) noexcept nogil
    cdef bint find_output(
        self, SearchContext search, Path* path, BatchBuffer buffer
    ) noexcept nogil
    cdef void expand(self, SearchContext search, const Path* path) noexcept nogil
    cdef void replay(self, SearchContext search, const Path* path) noexcept nogil
    cdef void back_up(self, SearchContext search, const Path* path) noexcept nogil
