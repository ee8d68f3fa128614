"""A thread-safe allocator for small blocks. Blocks have no headers, and every byte is counted."""

cimport cython
from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

cdef extern from * nogil:
    """
    #include <atomic>
    #include <new>
    #ifdef __linux__
    #include <sys/mman.h>
    #endif

    constexpr int PAGE_BYTES = 1 << 17;

    // Empty pages that any thread may take. They spare short searches the cost of page faults.
    static std::atomic<void*> spare_pages[32];

    static void* new_page() {
        for (auto& slot : spare_pages)
            if (slot.load(std::memory_order_relaxed))
                if (void* page = slot.exchange(nullptr, std::memory_order_acquire)) return page;
        return operator new(PAGE_BYTES, std::align_val_t(PAGE_BYTES), std::nothrow);
    }

    static void delete_page(void* page) {
        for (auto& slot : spare_pages) {
            void* none = nullptr;
            if (!slot.load(std::memory_order_relaxed) &&
                slot.compare_exchange_strong(none, page, std::memory_order_release))
                return;
        }
    #ifdef __linux__
        // glibc keeps freed memory for the thread that allocated it. The process would so grow
        // towards the sum of each worker's largest share of the trees, far beyond their budget.
        madvise(page, PAGE_BYTES, MADV_DONTNEED);
    #endif
        operator delete(page, std::align_val_t(PAGE_BYTES));
    }
    """
    const int PAGE_BYTES
    void* new_page()
    void delete_page(void* page)

cdef enum:
    HEADER_BYTES = 64  # A whole cache line, so that blocks of whole cache lines stay aligned.


@cython.final
cdef class Arena:
    """Blocks of one size share a page, which returns to the system when they are all free."""

    def __init__(self, limit):
        self.limit = limit

    @property
    def used_bytes(self):
        return self.used.load()

    @property
    def reserved_bytes(self):
        return self.reserved.load()

    cdef void* allocate(self, size_t size) noexcept nogil:
        """A zeroed block, or NULL if the system has no memory."""
        cdef void* block
        size = (size + SIZE_STEP - 1) // SIZE_STEP * SIZE_STEP
        if size > MAX_BLOCK:
            block = calloc(size, 1)
            if block:
                self.reserved.fetch_add(size)
                self.used.fetch_add(size)
            return block
        cdef SizeClass* size_class = &self.size_classes[size // SIZE_STEP]
        size_class.lock.lock()
        if size_class.pages == NULL and add_page(size_class):
            self.reserved.fetch_add(PAGE_BYTES)
        block = take_block(size_class, size) if size_class.pages else NULL
        size_class.lock.unlock()
        if block:
            memset(block, 0, size)
            self.used.fetch_add(size)
        return block

    cdef void release(self, void* block, size_t size) noexcept nogil:
        """Free a block that was allocated with this size. NULL is ignored."""
        if block == NULL:
            return
        size = (size + SIZE_STEP - 1) // SIZE_STEP * SIZE_STEP
        self.used.fetch_sub(size)
        if size > MAX_BLOCK:
            self.reserved.fetch_sub(size)
            free(block)
            return
        cdef SizeClass* size_class = &self.size_classes[size // SIZE_STEP]
        # Pages are aligned to their size, so a block's address gives its page.
        cdef Page* page = <Page*>(<uintptr_t>block & ~<uintptr_t>(PAGE_BYTES - 1))
        size_class.lock.lock()
        if is_full(page, size):
            link(size_class, page)
        (<void**>block)[0] = page.freed
        page.freed = block
        page.live -= 1
        if page.live == 0:
            unlink(size_class, page)
            delete_page(page)
            self.reserved.fetch_sub(PAGE_BYTES)
        size_class.lock.unlock()


cdef bint add_page(SizeClass* size_class) noexcept nogil:
    cdef Page* page = <Page*>new_page()
    if page:
        page[0] = Page(NULL, NULL, NULL, HEADER_BYTES, 0)
        link(size_class, page)
    return page != NULL


cdef void* take_block(SizeClass* size_class, int size) noexcept nogil:
    cdef Page* page = size_class.pages
    cdef void* block = page.freed
    if block:
        page.freed = (<void**>block)[0]
    else:
        block = <char*>page + page.untouched
        page.untouched += size
    page.live += 1
    if is_full(page, size):
        unlink(size_class, page)
    return block


cdef inline bint is_full(const Page* page, int size) noexcept nogil:
    return page.freed == NULL and page.untouched + size > PAGE_BYTES


cdef void link(SizeClass* size_class, Page* page) noexcept nogil:
    page.previous = NULL
    page.next = size_class.pages
    if page.next:
        page.next.previous = page
    size_class.pages = page


cdef void unlink(SizeClass* size_class, Page* page) noexcept nogil:
    if page.previous:
        page.previous.next = page.next
    else:
        size_class.pages = page.next
    if page.next:
        page.next.previous = page.previous
