"""From positions to evaluations: inputs, symmetries, batches, outputs and the cache."""

cimport cython
from libc.math cimport isfinite
from libc.stdint cimport int8_t, int64_t
from libcpp.vector cimport vector

from katacy.core.hashing cimport fold, scramble
from katacy.game.board cimport WHITE
from katacy.game.game cimport Game
from katacy.game.position cimport SIMPLE_KO, legal_moves
from katacy.game.symmetry cimport SYMMETRIES, Layout, layout_index, symmetric_layout
from katacy.neuralnet.backend cimport (
    OPTIMISTIC_PASS_POLICY, OPTIMISTIC_POLICY, OWNERSHIP, PASS_POLICY, POINT_OUTPUTS, POLICY,
)
from katacy.neuralnet.batcher cimport MAX_BATCH
from katacy.neuralnet.cache cimport close_cache, forget_all, open_cache, recall, remember
from katacy.neuralnet.features cimport default_options, input_key
from katacy.neuralnet.outputs cimport (
    add_uncertainty, fast_tanh, pack_prior, to_policy, to_values,
)

import secrets

import numpy as np

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_memory_bytes
from katacy.core.random import seed_from
from katacy.core.settings import root_values
from katacy.game.vertex import parse_color
from katacy.neuralnet.evaluation import Evaluation
from katacy.neuralnet.info import area_flags_for
from katacy.neuralnet.metadata import profile_inputs
from katacy.neuralnet.profiles import parse_profile

cdef int64_t ENTRY_BYTES = 1200  # Of the cache, on 19x19.


@cython.final
cdef class Evaluator:
    """One network, for any number of threads and searches, with their memory budget.

    The cache gets at most a quarter of `maxMemoryMB`, and the trees the rest. A second,
    human-style network becomes the evaluator `human`, with half of the cache and no trees.
    """

    def __init__(self, Backend backend not None, settings, Backend human_backend=None):
        budget = (settings["maxMemoryMB"] or 0) * 10**6 or usable_memory_bytes() // 4
        cache_bytes = int(min(ENTRY_BYTES * pow(2, settings["nnCacheSizePowerOfTwo"]), budget // 4))
        self.arena = Arena(budget - cache_bytes)
        if human_backend is not None:
            cache_bytes //= 2
            self.human = Evaluator.__new__(Evaluator)
            self.human.attach(human_backend, settings, cache_bytes)
        self.attach(backend, settings, cache_bytes)
        self.uses_leaf_precision = backend.has_leaf_precision

    cdef attach(self, Backend backend, object settings, object cache_bytes):
        self.backend = backend
        self.batcher = Batcher(backend)
        self.version = backend.info.version
        self.scales = vars(backend.info.multipliers)
        self.fixed_symmetry = -1 if settings["nnRandomize"] else 0
        if settings["nnForcedSymmetry"] is not None:
            self.fixed_symmetry = settings["nnForcedSymmetry"]
        self.seed = seed_from(
            settings["nnRandSeed"] or settings["searchRandSeed"] or secrets.token_hex()
        )
        if not open_cache(&self.cache, cache_bytes):
            raise self.error_for(OUT_OF_MEMORY)

    def __dealloc__(self):
        close_cache(&self.cache)

    @property
    def evaluations(self):
        """How many positions the backend has run."""
        return self.batcher.evaluations

    @property
    def batches(self):
        return self.batcher.batches

    def batch_size(self, int width, int height):
        """How many positions of this size the backend likes at once."""
        return self.batcher.batch_size(width, height)

    def human_for(self, settings):
        """The human-style evaluator, if there is one and it has the profile that it needs."""
        if self.human is not None:
            if settings["humanSLProfile"] or not self.human.backend.info.uses_metadata:
                return self.human
        return None

    def clear_cache(self):
        with nogil:
            forget_all(&self.cache)
        if self.human is not None:
            self.human.clear_cache()

    def evaluate(self, game, settings, *, symmetry=0, optimism=None):
        """The network's own view of a game's position, never from the cache.

        `optimism` is from 0 to 1, by default `rootPolicyOptimism`. Raises KatacyError on a fault.
        """
        return self.evaluate_many([game], settings, symmetries=[symmetry], optimism=optimism)[0]

    def evaluate_many(self, games, settings, *, symmetries=None, optimism=None, as_leaves=False):
        """Like `evaluate`, in batches. The games may differ in size; each has its symmetry.

        `as_leaves` gives the precision of a search's leaves, which may be lower.
        """
        games = list(games)
        symmetries = [0] * len(games) if symmetries is None else list(symmetries)
        if len(symmetries) != len(games) or not set(symmetries) <= set(range(SYMMETRIES)):
            raise KatacyError("each position needs one symmetry, from 0 to 7")
        if optimism is not None:
            settings = settings.updated({"rootPolicyOptimism": optimism})
        settings = settings.updated({
            "nnPolicyTemperature": 1, "conservativePass": False, "enablePassingHacks": False,
            "ignorePreRootHistory": False, "ignoreAllHistory": False,
        })
        evaluations = []
        for start in range(0, len(games), MAX_BATCH):
            part = slice(start, start + MAX_BATCH)
            evaluations += self.evaluate_uncached(
                games[part], symmetries[part], settings, as_leaves
            )
        return evaluations

    def evaluate_root(self, Game game not None, settings):
        """A search's view of its root: one evaluation for each of the symmetries to sample.

        They are unrelated to the symmetry that the position had as a leaf, so that a tree that is
        reused gets a second opinion.
        """
        cdef EvalParams recipe = self.recipe(settings, game.player, game.width * game.height)
        first = self.symmetry_for(fold(self.key_of(&game.position, &recipe), 1))
        count = settings["rootNumSymmetriesToSample"]
        symmetries = [(first + 3 * i) % SYMMETRIES for i in range(count)]
        return self.evaluate_uncached([game] * count, symmetries, settings, False)

    cdef list evaluate_uncached(self, list games, list symmetries, settings, bint as_leaves):
        cdef int count = len(games), i
        cdef vector[Request] requests = vector[Request](count)
        cdef vector[EvalParams] recipes = vector[EvalParams](count)
        cdef Encoder encoder = Encoder()
        cdef Game game
        cdef Fault fault
        for i, game in enumerate(games):
            if game is None:
                raise TypeError("expected a Game, not None")
            recipes[i] = self.recipe(settings, game.player, game.width * game.height)
            recipes[i].inputs.conservative_pass = settings["conservativePass"]
            if settings["ignorePreRootHistory"]:
                recipes[i].inputs.max_history = 0
            if not recipes[i].profile_key:
                recipes[i].optimism = root_values(settings)["rootPolicyOptimism"]
            self.prepare(
                &requests[i], encoder, &game.position, &recipes[i], Hash(0, 0), symmetries[i]
            )
            requests[i].job.is_leaf &= as_leaves
        with nogil:
            fault = self.run(requests.data(), count)
        if fault:
            raise self.error_for(fault)
        return [to_evaluation(&requests[i]) for i in range(count)]

    cdef EvalParams recipe(self, object settings, object player, int area) except *:
        """The recipe below the root. Without a named side, `player` has the playout advantage."""
        cdef EvalParams recipe
        info = self.backend.info
        advantage = settings["playoutDoublingAdvantage"]
        favored = settings["playoutDoublingAdvantagePla"]
        if favored is not None and parse_color(favored) != player:
            advantage = -advantage
        recipe.inputs = default_options()
        recipe.inputs.playout_doubling_advantage = advantage
        recipe.inputs.white_draw_value = settings["drawEquivalentWinsForWhite"]
        recipe.inputs.passing_hacks = settings["enablePassingHacks"]
        recipe.inputs.area_flags = area_flags_for(info, settings)
        if settings["ignoreAllHistory"]:
            recipe.inputs.max_history = 0
        recipe.optimism = 0 if info.uses_metadata else settings["policyOptimism"]
        recipe.temperature = settings["nnPolicyTemperature"]
        recipe.profile_key = 0
        if info.uses_metadata:
            profile = parse_profile(settings["humanSLProfile"] or "")
            if profile is None:
                raise KatacyError(f"{info.name} imitates people: set humanSLProfile, as to rank_5k")
            recipe.metadata = profile_inputs(profile, player, area).tolist()
            recipe.profile_key = profile.key
        return recipe

    cdef Hash key_of(self, const Position* position, const EvalParams* recipe) noexcept nogil:
        cdef uint64_t shaping = (
            <uint64_t>(recipe.optimism * 65536) << 32 | <uint64_t>(recipe.temperature * 65536) << 1
            | recipe.inputs.passing_hacks
        )
        return fold(fold(input_key(position, &recipe.inputs), shaping), recipe.profile_key)

    cdef int symmetry_for(self, Hash key) noexcept nogil:
        """Hashed, not drawn, so that neither the cache nor other threads affect a search."""
        if self.fixed_symmetry >= 0:
            return self.fixed_symmetry
        return scramble(key.low ^ self.seed) % SYMMETRIES

    cdef void prepare(
        self, Request* request, Encoder encoder, const Position* position, const EvalParams* recipe,
        Hash key, int symmetry,
    ) noexcept nogil:
        """Note all that `run` needs of a leaf. The recipe must outlive the request."""
        request.recipe, request.key, request.symmetry = recipe, key, symmetry
        request.for_white = position.player == WHITE
        request.can_be_void = position.rules.ko == SIMPLE_KO or position.rules.territory_scoring
        request.job.width, request.job.height = position.board.width, position.board.height
        request.job.is_leaf = self.uses_leaf_precision
        request.job.metadata = NULL
        if recipe.profile_key:
            request.job.metadata = <float*>recipe.metadata
        legal_moves(position, request.legal)
        encoder.encode(position, &recipe.inputs, symmetry, request.job.planes, request.job.globals)

    cdef Fault run(self, Request* requests, int count) noexcept nogil:
        """Fill in the results of at most MAX_BATCH prepared requests."""
        cdef Job* jobs[MAX_BATCH]
        cdef int i
        for i in range(count):
            jobs[i] = &requests[i].job
        self.batcher.run(jobs, count)
        for i in range(count):
            if jobs[i].failed:
                return BACKEND_FAULT
            if not self.interpret(&requests[i]):
                return NOT_FINITE
        return NO_FAULT

    cdef bint interpret(self, Request* request) noexcept nogil:
        """Turn raw outputs into the result, and return whether it is finite."""
        cdef int width = request.job.width, height = request.job.height, index = 0, x, y
        cdef Layout layout = symmetric_layout(width, height, request.symmetry)
        cdef const EvalParams* recipe = request.recipe
        cdef float sign = 1 if request.for_white else -1, owned = 0
        cdef const float* raw
        for y in range(height):
            for x in range(width):
                raw = &request.job.point_outputs[layout_index(layout, x, y) * POINT_OUTPUTS]
                request.policy[index] = logit(raw[<int>POLICY], raw[<int>OPTIMISTIC_POLICY], recipe)
                request.white_ownership[index] = sign * fast_tanh(raw[<int>OWNERSHIP])
                owned += request.white_ownership[index]
                index += 1
        raw = request.job.scalar_outputs
        request.policy[index] = logit(
            raw[<int>PASS_POLICY], raw[<int>OPTIMISTIC_PASS_POLICY], recipe
        )
        return (
            isfinite(owned)
            and to_policy(request.policy, request.legal, index, recipe.inputs.passing_hacks)
            and to_values(
                &request.values, raw, &self.scales, request.for_white, request.can_be_void
            )
            and add_uncertainty(&request.values, raw, &self.scales, self.version)
        )

    cdef void store(self, const Request* request, Output* output) noexcept nogil:
        """Pack a result into `output`, and keep a copy in the cache."""
        cdef int area = request.job.width * request.job.height, i
        output.values = request.values
        for i in range(area + 1):
            output.priors[i] = pack_prior(request.policy[i]) if request.legal[i] else 0
        for i in range(area):
            output.white_ownership[i] = <int8_t>(
                <int>(request.white_ownership[i] * 127 + <float>128.5) - 128
            )
        remember(&self.cache, request.key, area, output)

    cdef Fault look_up(
        self, Request* request, Encoder encoder, const Position* position, const EvalParams* recipe,
        Output* output,
    ) noexcept nogil:
        """Fill `output` from the cache, or else from the network at once, using `request`."""
        cdef Hash key = self.key_of(position, recipe)
        if recall(&self.cache, key, position.board.width * position.board.height, output):
            return NO_FAULT
        self.prepare(request, encoder, position, recipe, key, self.symmetry_for(key))
        cdef Fault fault = self.run(request, 1)
        if not fault:
            self.store(request, output)
        return fault

    cdef object error_for(self, Fault fault):
        if fault == OUT_OF_MEMORY:
            return KatacyError("the machine has run out of memory: set a lower maxMemoryMB")
        network = f"the network {self.backend.info.name}"
        if fault == NOT_FINITE:
            return KatacyError(
                f"{network} gave NaN or infinity on {self.backend.description}:"
                " try useFP16=false, or download the file again"
            )
        return KatacyError(self.backend.failure())


cdef inline float logit(float plain, float optimistic, const EvalParams* recipe) noexcept nogil:
    return (plain + (optimistic - plain) * recipe.optimism) / recipe.temperature


cdef object to_evaluation(Request* request):
    cdef int width = request.job.width, height = request.job.height
    policy = to_map(request.policy, width, height)
    policy[policy < 0] = np.nan
    return Evaluation(
        **<object>request.values,
        policy=policy,
        pass_policy=request.policy[width * height],
        white_ownership=to_map(request.white_ownership, width, height),
    )


cdef object to_map(const float* values, int width, int height):
    data = (<const char*>values)[:width * height * sizeof(float)]
    return np.frombuffer(data, np.float32).reshape(height, width).copy()
