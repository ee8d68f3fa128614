cimport cython

from katacy.game.game cimport Game
from katacy.neuralnet.evaluator cimport Evaluator, Recipe
from katacy.search.params cimport Context
from katacy.search.tree cimport Tree


@cython.final
cdef class Plan:  # Constant during a search.
    cdef Context context
    cdef Recipe recipes[3]  # By the player to move.
    cdef Game game
    cdef Tree tree
    cdef Evaluator evaluator

    cdef describe_root(self, object root)
    cdef plant_root(self, object evaluation)
    cdef void update_root_edges(self) noexcept nogil
