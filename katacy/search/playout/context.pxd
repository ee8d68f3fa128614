cimport cython

from katacy.game.game cimport Game
from katacy.neuralnet.batch cimport EvalParams
from katacy.neuralnet.evaluator cimport Evaluator
from katacy.search.playout.params cimport PlayoutContext
from katacy.search.graph.tree cimport Tree


@cython.final
cdef class SearchContext:  # Constant during a search.
    cdef PlayoutContext context
    cdef EvalParams eval_params[3]  # By the player to move.
    cdef EvalParams human_params[3]  # If the context `uses_human_policy`.
    cdef Game game
    cdef Tree tree
    cdef Evaluator evaluator

    cdef describe_root(self, object root)
    cdef describe_human(self, object root, object settings)
    cdef plant_root(self, object evaluation)
    cdef void update_root_edges(self) noexcept nogil
