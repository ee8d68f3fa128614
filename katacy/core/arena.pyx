"""Small blocks without headers, counted to the byte, for any number of threads."""

cimport cython
from libc.stdint cimport uintptr_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

cdef extern from * nogil:
    """
    #include <new>
    constexpr int PAGE_BYTES = 1 << 17;
    static void* new_page() {
        return operator new(PAGE_BYTES, std::align_val_t(PAGE_BYTES), std::nothrow);
    }
    static void delete_page(void* page) { operator delete(page, std::align_val_t(PAGE_BYTES)); }
    """
    const int PAGE_BYTES
    void* new_page()
    void delete_page(void* page)

cdef enum:
    HEADER_BYTES = 64  # So that blocks of whole cache lines are aligned to them.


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
        size = (size + GRAIN - 1) // GRAIN * GRAIN
        if size > MAX_BLOCK:
            block = calloc(size, 1)
            self.reserved.fetch_add(size if block else 0)
            self.used.fetch_add(size if block else 0)
            return block
        cdef Shelf* shelf = &self.shelves[size // GRAIN]
        shelf.lock.lock()
        if shelf.pages == NULL and add_page(shelf):
            self.reserved.fetch_add(PAGE_BYTES)
        block = take_block(shelf, size) if shelf.pages else NULL
        shelf.lock.unlock()
        if block:
            memset(block, 0, size)
            self.used.fetch_add(size)
        return block

    cdef void release(self, void* block, size_t size) noexcept nogil:
        """Free a block that was allocated with this size. NULL is ignored."""
        if block == NULL:
            return
        size = (size + GRAIN - 1) // GRAIN * GRAIN
        self.used.fetch_sub(size)
        if size > MAX_BLOCK:
            self.reserved.fetch_sub(size)
            free(block)
            return
        cdef Shelf* shelf = &self.shelves[size // GRAIN]
        cdef Page* page = <Page*>(<uintptr_t>block & ~<uintptr_t>(PAGE_BYTES - 1))
        shelf.lock.lock()
        if is_full(page, size):
            link(shelf, page)
        (<void**>block)[0] = page.freed
        page.freed = block
        page.live -= 1
        if page.live == 0:
            unlink(shelf, page)
            delete_page(page)
            self.reserved.fetch_sub(PAGE_BYTES)
        shelf.lock.unlock()


cdef bint add_page(Shelf* shelf) noexcept nogil:
    cdef Page* page = <Page*>new_page()
    if page:
        page[0] = Page(NULL, NULL, NULL, HEADER_BYTES, 0)
        link(shelf, page)
    return page != NULL


cdef void* take_block(Shelf* shelf, int size) noexcept nogil:
    cdef Page* page = shelf.pages
    cdef void* block = page.freed
    if block:
        page.freed = (<void**>block)[0]
    else:
        block = <char*>page + page.untouched
        page.untouched += size
    page.live += 1
    if is_full(page, size):
        unlink(shelf, page)
    return block


cdef inline bint is_full(const Page* page, int size) noexcept nogil:
    return page.freed == NULL and page.untouched + size > PAGE_BYTES


cdef void link(Shelf* shelf, Page* page) noexcept nogil:
    page.previous = NULL
    page.next = shelf.pages
    if page.next:
        page.next.previous = page
    shelf.pages = page


cdef void unlink(Shelf* shelf, Page* page) noexcept nogil:
    if page.previous:
        page.previous.next = page.next
    else:
        shelf.pages = page.next
    if page.next:
        page.next.previous = page.previous
