"""One network with its cache: what a leaf's inputs depend on, and how its outputs are kept."""

cimport cython

from katacy.core.hashing cimport fold, scramble
from katacy.game.symmetry cimport SYMMETRIES
from katacy.neuralnet.batch cimport MAX_BATCH
from katacy.neuralnet.cache cimport close_cache, empty_cache, open_cache, read_cache, write_cache
from katacy.neuralnet.features cimport default_options, input_key
from katacy.neuralnet.outputs cimport pack_ownership, pack_policy

import secrets

from katacy.core.errors import KatacyError
from katacy.core.machine import usable_memory_bytes
from katacy.core.random import seed_from
from katacy.game.vertex import parse_color
from katacy.neuralnet.info import area_flags_for
from katacy.neuralnet.metadata import profile_inputs
from katacy.neuralnet.profiles import parse_profile

cdef int64_t ENTRY_BYTES = 1200  # The size of one entry of the cache, on 19x19.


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
        self.is_main = True
        self.uses_leaf_precision = backend.has_leaf_precision

    cdef attach(self, Backend backend, object settings, object cache_bytes):
        self.backend = backend
        self.uses_metadata = backend.info.uses_metadata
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
        return self.evaluation_count.load()

    @property
    def batches(self):
        """How many batches the backend has run."""
        return self.batch_count.load()

    def batch_size(self, int width, int height):
        """How many positions of this size the backend likes at once."""
        return self.batch_capacity(width, height)

    def human_for(self, settings):
        """The human-style evaluator, if there is one and it has the profile that it needs."""
        if self.human is not None:
            if settings["humanSLProfile"] or not self.human.backend.info.uses_metadata:
                return self.human
        return None

    def clear_cache(self):
        with nogil:
            empty_cache(&self.cache)
        if self.human is not None:
            self.human.clear_cache()

    def evaluate(self, game, settings, *, symmetry=0, optimism=None):
        """The network's own view of a game's position, on this thread and never from the cache.

        `optimism` is from 0 to 1, by default `rootPolicyOptimism`. Raises KatacyError on a fault.
        """
        return self.evaluate_many([game], settings, symmetries=[symmetry], optimism=optimism)[0]

    def evaluate_many(self, games, settings, *, symmetries=None, optimism=None, as_leaves=False):
        """Like `evaluate`, in batches, for games of one size. See `request.raw_request`."""
        from katacy.neuralnet.request import raw_request  # That module imports this one.

        return raw_request(
            self, games, settings, symmetries=symmetries, optimism=optimism, as_leaves=as_leaves
        ).run_here()

    cdef EvalParams leaf_params(self, object settings, object player, int area) except *:
        """The parameters below the root. Without a named side, `player` has the advantage."""
        cdef EvalParams params
        info = self.backend.info
        advantage = settings["playoutDoublingAdvantage"]
        favored = settings["playoutDoublingAdvantagePla"]
        if favored is not None and parse_color(favored) != player:
            advantage = -advantage
        params.inputs = default_options()
        params.inputs.playout_doubling_advantage = advantage
        params.inputs.white_draw_value = settings["drawEquivalentWinsForWhite"]
        params.inputs.passing_hacks = settings["enablePassingHacks"]
        params.inputs.area_flags = area_flags_for(info, settings)
        if settings["ignoreAllHistory"]:
            params.inputs.max_history = 0
        params.optimism = 0 if info.uses_metadata else settings["policyOptimism"]
        params.temperature = settings["nnPolicyTemperature"]
        params.profile_key = 0
        if info.uses_metadata:
            profile = parse_profile(settings["humanSLProfile"] or "")
            if profile is None:
                raise KatacyError(f"{info.name} imitates people: set humanSLProfile, as to rank_5k")
            params.metadata = profile_inputs(profile, player, area).tolist()
            params.profile_key = profile.key
        return params

    cdef Hash key_of(self, const Position* position, const EvalParams* params) noexcept nogil:
        """The cache's key, which covers all that the stored output depends on."""
        cdef uint64_t shaping = (
            <uint64_t>(params.optimism * 65536) << 32 | <uint64_t>(params.temperature * 65536) << 1
            | params.inputs.passing_hacks
        )
        return fold(fold(input_key(position, &params.inputs), shaping), params.profile_key)

    cdef int symmetry_for(self, Hash key) noexcept nogil:
        """A leaf's symmetry. It is hashed, so neither the cache nor other threads affect it."""
        if self.fixed_symmetry >= 0:
            return self.fixed_symmetry
        return scramble(key.low ^ self.seed) % SYMMETRIES

    cdef int batch_capacity(self, int width, int height) noexcept nogil:
        return max(1, min(self.backend.best_batch_size(width, height), <int>MAX_BATCH))

    cdef Fault begin(
        self, BatchBuffer buffer, int width, int height, int capacity, bint as_leaves
    ) noexcept nogil:
        """Start a batch for this network. `as_leaves` allows the lower precision of leaves."""
        cdef bint leaves = as_leaves and self.uses_leaf_precision
        if not buffer.begin(width, height, capacity, self.uses_metadata, leaves):
            return OUT_OF_MEMORY
        return NO_FAULT

    cdef Fault run(self, BatchBuffer buffer) noexcept nogil:
        """Run a batch on the backend, and wait for it. Any thread may call at any time."""
        cdef bint succeeded = self.backend.run(&buffer.batch)
        self.evaluation_count.fetch_add(buffer.batch.count)
        self.batch_count.fetch_add(1)
        return NO_FAULT if succeeded else BACKEND_FAULT

    cdef Fault read(self, BatchBuffer buffer, int index, FullOutput* output) noexcept nogil:
        """Give the evaluation in one slot of a batch that has run."""
        if not buffer.interpret(index, &self.scales, self.version, output):
            return NOT_FINITE
        return NO_FAULT

    cdef Fault store(
        self, BatchBuffer buffer, int index, Hash key, PackedOutput* output
    ) noexcept nogil:
        """Pack the evaluation in one slot into `output`, and keep a copy in the cache."""
        cdef FullOutput full
        cdef Fault fault = self.read(buffer, index, &full)
        if fault:
            return fault
        cdef int area = buffer.batch.width * buffer.batch.height
        output.values = full.values
        pack_policy(output.priors, full.policy, area + 1)
        pack_ownership(output.white_ownership, full.white_ownership, area)
        write_cache(&self.cache, key, area, output)
        return NO_FAULT

    cdef Fault look_up(
        self, BatchBuffer buffer, const Position* position, const EvalParams* params,
        PackedOutput* output,
    ) noexcept nogil:
        """Fill `output` from the cache, or else from the network at once, using `buffer`."""
        cdef int width = position.board.width, height = position.board.height
        cdef Hash key = self.key_of(position, params)
        if read_cache(&self.cache, key, width * height, output):
            return NO_FAULT
        cdef Fault fault = self.begin(buffer, width, height, 1, True)
        if not fault:
            buffer.add(position, params, self.symmetry_for(key))
            fault = self.run(buffer)
        if not fault:
            fault = self.store(buffer, 0, key, output)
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
