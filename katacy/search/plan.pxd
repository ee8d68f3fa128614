cimport cython

from katacy.game.game cimport Game
from katacy.neuralnet.evaluator cimport Evaluator, Recipe
from katacy.search.params cimport Context
from katacy.search.tree cimport Tree


@cython.final
cdef class Plan:  # Constant during a search.
    cdef Context context
    cdef Recipe recipes[3]  # By the player to move.
    cdef Recipe human_recipes[3]  # If the context `imitates`.
    cdef Game game
    cdef Tree tree
    cdef Evaluator evaluator

    cdef describe_root(self, object root)
    cdef describe_human(self, object root, object settings)
    cdef plant_root(self, object evaluation)
    cdef void update_root_edges(self) noexcept nogil
