cimport cython
from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic

# Locks and a clock for code that runs without the GIL. Unlike libcpp's declarations, none of these
# can raise, so calling them never takes the GIL.
cdef extern from * namespace "katacy" nogil:
    """
    #include <atomic>
    #include <chrono>
    #include <condition_variable>
    #include <cstdint>
    #include <cstring>
    #include <mutex>
    #include <thread>
    #include <utility>

    namespace katacy {

    // One turn of a spinning wait. Yielding lets a holder that has lost its core get it back.
    inline void relax(int tries) {
        if (tries > 4000) std::this_thread::yield();
    }

    struct SpinLock {
        std::atomic<bool> held{false};
        void lock() {
            for (int tries = 0; held.exchange(true, std::memory_order_acquire);)
                while (held.load(std::memory_order_relaxed)) relax(++tries);
        }
        void unlock() { held.store(false, std::memory_order_release); }
    };

    template <class T> struct SeqLocked {
        static_assert(sizeof(T) % 4 == 0, "T is copied in words");
        using Words = std::make_index_sequence<sizeof(T) / 4>;
        std::atomic<unsigned> version{0};  // Odd during a write.
        // A reader that gets a word of a write also sees the odd version from before it.
        std::atomic<uint32_t> words[sizeof(T) / 4];

        template <size_t... I> void store(const T& value, std::index_sequence<I...>) {
            uint32_t plain[sizeof...(I)];
            std::memcpy(plain, &value, sizeof(T));
            (words[I].store(plain[I], std::memory_order_release), ...);
        }
        // Each word goes straight to its place. A wide copy of words that were just stored one by
        // one would stall until those stores had completed.
        template <size_t I> void load_word(T* target) const {
            uint32_t word = words[I].load(std::memory_order_acquire);
            std::memcpy(reinterpret_cast<char*>(target) + 4 * I, &word, 4);
        }
        template <size_t... I> void load(T* target, std::index_sequence<I...>) const {
            (load_word<I>(target), ...);
        }
        void write(const T& fresh) {
            unsigned before = version.load(std::memory_order_relaxed);
            version.store(before + 1, std::memory_order_relaxed);
            store(fresh, Words());
            version.store(before + 2, std::memory_order_release);
        }
        void read_into(T* target) const {
            for (int tries = 0;; relax(++tries)) {
                unsigned before = version.load(std::memory_order_acquire);
                load(target, Words());
                if (before % 2 == 0 && version.load(std::memory_order_relaxed) == before) return;
            }
        }
        T read() const {
            T copy;
            read_into(&copy);
            return copy;
        }
    };

    struct Monitor : std::mutex {
        std::condition_variable changed;
        void wait() {
            std::unique_lock<std::mutex> held(*this, std::adopt_lock);
            changed.wait(held);
            held.release();
        }
        void wake_one() { changed.notify_one(); }
        void wake_all() { changed.notify_all(); }
    };

    inline double steady_seconds() {
        auto now = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(now).count();
    }

    }
    """
    cdef cppclass SpinLock:  # One byte, unlocked when zeroed. Hold it for microseconds at most.
        void lock()
        void unlock()

    cdef cppclass SeqLocked[T]:  # A value under a sequence lock: one writer, lock-free readers.
        void write(const T& fresh)
        T read() const
        void read_into(T* target) const

    cdef cppclass Monitor:  # A mutex whose holder can sleep until woken, perhaps for no reason.
        void lock()
        void unlock()
        void wait()
        void wake_one()
        void wake_all()

    double steady_seconds()


@cython.final
cdef class Timer:
    cdef bint simulated
    cdef atomic[int64_t] skipped_ns

    cdef double now_s(self) noexcept nogil
    cdef void advance(self, double seconds) noexcept nogil
