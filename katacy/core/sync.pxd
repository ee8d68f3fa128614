cimport cython
from libc.stdint cimport int64_t
from libcpp.atomic cimport atomic

# Unlike libcpp's declarations, none of these can raise, so none needs the GIL.
cdef extern from * namespace "katacy" nogil:
    """
    #include <atomic>
    #include <chrono>
    #include <condition_variable>
    #include <mutex>
    #include <thread>

    namespace katacy {

    // A short wait. Yielding lets a holder that has lost its core get it back.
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

    template <class T> struct Published {
        std::atomic<unsigned> version{0};  // Odd during a write.
        T value;
        void write(const T& fresh) {
            unsigned before = version.load(std::memory_order_relaxed);
            version.store(before + 1, std::memory_order_relaxed);
            std::atomic_thread_fence(std::memory_order_release);
            value = fresh;
            version.store(before + 2, std::memory_order_release);
        }
        T read() const {
            for (int tries = 0;; relax(++tries)) {
                unsigned before = version.load(std::memory_order_acquire);
                T copy = value;
                std::atomic_thread_fence(std::memory_order_acquire);
                if (before % 2 == 0 && version.load(std::memory_order_relaxed) == before)
                    return copy;
            }
        }
    };

    struct Monitor : std::mutex {
        std::condition_variable changed;
        void wait() {
            std::unique_lock<std::mutex> held(*this, std::adopt_lock);
            changed.wait(held);
            held.release();
        }
        void wake_all() { changed.notify_all(); }
    };

    inline double steady_seconds() {
        auto now = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration<double>(now).count();
    }

    }
    """
    cdef cppclass SpinLock:  # One byte, free when zeroed. For holds of a few microseconds.
        void lock()
        void unlock()

    cdef cppclass Published[T]:  # A sequence lock: one writer at a time, and readers never write.
        void write(const T& fresh)
        T read() const

    cdef cppclass Monitor:  # A mutex whose holder can sleep until woken, perhaps for no reason.
        void lock()
        void unlock()
        void wait()
        void wake_all()

    double steady_seconds()


@cython.final
cdef class Timer:
    cdef bint simulated
    cdef atomic[int64_t] skipped_ns

    cdef double now_s(self) noexcept nogil
    cdef void advance(self, double seconds) noexcept nogil
