"""Who owns which points: Benson's pass-alive areas, plain areas, and life apart from seki.

For one owner, a region is a connected set of the points that do not hold the owner's stones. A
region is vital to a chain if each of its empty points is a liberty of that chain. Where suicide is
legal the attacker can empty any point, so every point of the region must touch the chain.
"""

from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memset

from katacy.game.board cimport (
    BLACK,
    EMPTY,
    MAX_AREA,
    MAX_POINTS,
    WALL,
    WHITE,
    Board,
    Color,
    Point,
    chains_beside,
    liberties,
    opponent,
    touches_chain,
)
from katacy.game.point_set cimport (
    PointSet,
    add_point,
    adjacent_to,
    difference,
    first_point,
    flood_fill,
    has_point,
    intersection,
    is_empty,
    list_points,
    no_points,
    remove_point,
    union_of,
)

cdef enum:
    MAX_REGIONS = 313  # Half the points of a checkered board.


cdef struct Region:
    int16_t first  # The region's points are `VitalRegions.points[first:end]`.
    int16_t end
    int16_t chain_count
    Point chains[4]  # The heads of the chains to which the region is vital.


cdef struct VitalRegions:  # One owner's regions that are vital to at least one chain.
    int count
    Region regions[MAX_REGIONS]
    Point points[MAX_AREA]
    int16_t eyes[MAX_POINTS]  # By a chain's head, how many of these regions are vital to it.


cdef void pass_alive_area(const Board* board, bint suicide, Color* area) noexcept nogil:
    memset(area, EMPTY, board.end)
    mark_points(area, pass_alive_points(board, BLACK, suicide), BLACK)
    mark_points(area, pass_alive_points(board, WHITE, suicide), WHITE)


cdef void whole_area(const Board* board, bint suicide, Color* area) noexcept nogil:
    cdef Py_ssize_t point, end = board.end
    cdef Color color
    for point in range(end):
        color = board.colors[point]
        area[point] = <Color>EMPTY if color == WALL else color
    mark_points(area, surrounded_points(board, BLACK), BLACK)
    mark_points(area, surrounded_points(board, WHITE), WHITE)
    # Pass-alive areas come last, because they override the dead stones and eyes inside them.
    mark_points(area, pass_alive_points(board, BLACK, suicide), BLACK)
    mark_points(area, pass_alive_points(board, WHITE, suicide), WHITE)


cdef int independent_area(const Board* board, const Color* whole, Color* area) noexcept nogil:
    cdef Point group[MAX_AREA]
    cdef uint8_t seen[MAX_POINTS]
    cdef int start, size, index, white_surplus = 0
    memset(area, EMPTY, board.end)
    memset(seen, False, board.end)
    for start in range(board.end):
        if whole[start] == EMPTY or seen[start]:
            continue
        size = trace_living_group(board, whole, start, seen, group)
        for index in range(size):
            area[group[index]] = whole[start]
        if size:
            white_surplus += 1 if whole[start] == WHITE else -1
    return white_surplus


cdef int trace_living_group(
    const Board* board, const Color* whole, Point start, uint8_t* seen, Point* group
) noexcept nogil:
    """List the connected area around `start` in `group`, and return its size, or 0 for a seki.

    An area counts as seki if it touches a dame or holds a chain in atari.
    """
    cdef Color owner = whole[start]
    cdef int side, point, beside, done = 0, size = 1
    cdef bint is_seki = False
    group[0] = start
    seen[start] = True
    while done < size:
        point = group[done]
        done += 1
        if board.colors[point] == owner and liberties(board, point) == 1:
            is_seki = True
        for side in range(4):
            beside = point + board.steps[side]
            if whole[beside] == EMPTY and board.colors[beside] == EMPTY:
                is_seki = True
            if whole[beside] == owner and not seen[beside]:
                seen[beside] = True
                group[size] = beside
                size += 1
    return 0 if is_seki else size


cdef void mark_points(Color* area, PointSet points, Color owner) noexcept nogil:
    cdef Point listed[MAX_AREA]
    cdef int index
    for index in range(list_points(points, listed)):
        area[listed[index]] = owner


cdef inline PointSet regions_without(
    const Board* board, PointSet regions, PointSet points
) noexcept nogil:
    """The connected parts of `regions` that hold none of `points`."""
    return difference(regions, flood_fill(intersection(points, regions), regions, board.stride))


cdef PointSet surrounded_points(const Board* board, Color owner) noexcept nogil:
    """The empty regions that border the stones of `owner` and no others."""
    cdef PointSet opposing = board.points[opponent(owner)]
    if is_empty(&board.points[owner]):
        return no_points()
    return regions_without(board, union_of(board.points[<int>EMPTY], opposing), opposing)


cdef PointSet pass_alive_points(const Board* board, Color owner, bint suicide) noexcept nogil:
    """The pass-alive chains of `owner`, and the regions among them where nothing else can live."""
    cdef PointSet stones = board.points[owner], empty = board.points[<int>EMPTY]
    cdef PointSet regions = union_of(empty, board.points[opponent(owner)])
    cdef PointSet interior = difference(regions, adjacent_to(stones, board.stride))

    # A point that touches none of the owner's stones keeps its region from being vital. That
    # rules out most of the board at once, so that only a few small regions are traced.
    cdef PointSet candidates = regions_without(
        board, regions, interior if suicide else intersection(interior, empty)
    )
    if is_empty(&candidates):
        return candidates
    cdef PointSet alive = pass_alive_stones(board, owner, suicide, candidates)
    if is_empty(&alive):
        return alive

    # The opponent needs two interior points to make two eyes in a region that only pass-alive
    # chains border.
    cdef PointSet region, region_interior
    regions = regions_without(board, regions, adjacent_to(difference(stones, alive), board.stride))
    while not is_empty(&regions):
        region = no_points()
        add_point(&region, first_point(&regions))
        region = flood_fill(region, regions, board.stride)
        regions = difference(regions, region)
        region_interior = intersection(region, interior)
        remove_point(&region_interior, first_point(&region_interior))
        if is_empty(&region_interior):
            alive = union_of(alive, region)
    return alive


cdef PointSet pass_alive_stones(
    const Board* board, Color owner, bint suicide, PointSet candidates
) noexcept nogil:
    """Benson's algorithm, over the `candidates` for vital regions.

    A chain with fewer than two vital regions can be captured, and then no region beside it is a
    safe eye. Such regions are dropped until none is left. The chains that keep two are pass-alive.
    """
    cdef VitalRegions vital
    cdef PointSet heads = no_points()
    cdef Region* region
    cdef int number, index, count_before = -1
    find_vital_regions(board, owner, suicide, candidates, &vital)
    while vital.count != count_before:
        count_before = vital.count
        for number in reversed(range(count_before)):
            region = &vital.regions[number]
            if borders_capturable_chain(board, owner, &vital, region):
                for index in range(region.chain_count):
                    vital.eyes[region.chains[index]] -= 1
                vital.count -= 1
                region[0] = vital.regions[vital.count]
    if vital.count == 0:
        return heads
    for number in range(vital.count):
        region = &vital.regions[number]
        for index in range(region.chain_count):
            add_point(&heads, region.chains[index])
    return flood_fill(heads, board.points[owner], board.stride)


cdef void find_vital_regions(
    const Board* board, Color owner, bint suicide, PointSet candidates, VitalRegions* vital
) noexcept nogil:
    cdef Point starts[MAX_AREA]
    cdef Region* region
    cdef int number, index, used = 0
    vital.count = 0
    memset(vital.eyes, 0, board.end * sizeof(int16_t))
    # Every region has an empty point, and is vital only to chains beside that point.
    for number in range(list_points(intersection(candidates, board.points[<int>EMPTY]), starts)):
        if not has_point(&candidates, starts[number]):
            continue
        region = &vital.regions[vital.count]
        region.first = used
        region.end = used + take_region(board, &candidates, starts[number], &vital.points[used])
        region.chain_count = chains_beside(board, starts[number], owner, region.chains)
        for index in range(region.first + 1, region.end):
            if suicide or board.colors[vital.points[index]] == EMPTY:
                keep_chains_beside(board, region, vital.points[index])
        for index in range(region.chain_count):
            vital.eyes[region.chains[index]] += 1
        if region.chain_count:
            vital.count += 1
            used = region.end


cdef inline int take_region(
    const Board* board, PointSet* remaining, Point start, Point* points
) noexcept nogil:
    """Move the connected part around `start` from `remaining` to `points`. Returns its size."""
    cdef int side, beside, done = 0, size = 1
    points[0] = start
    remove_point(remaining, start)
    while done < size:
        for side in range(4):
            beside = points[done] + board.steps[side]
            if has_point(remaining, beside):
                remove_point(remaining, beside)
                points[size] = beside
                size += 1
        done += 1
    return size


cdef inline void keep_chains_beside(const Board* board, Region* region, Point point) noexcept nogil:
    """Drop the chains that do not touch `point` from the region's list."""
    cdef int index
    for index in reversed(range(region.chain_count)):
        if not touches_chain(board, point, region.chains[index]):
            region.chain_count -= 1
            region.chains[index] = region.chains[region.chain_count]


cdef inline bint borders_capturable_chain(
    const Board* board, Color owner, const VitalRegions* vital, const Region* region
) noexcept nogil:
    cdef int index, side, beside
    for index in range(region.first, region.end):
        for side in range(4):
            beside = vital.points[index] + board.steps[side]
            if board.colors[beside] == owner and vital.eyes[board.links[beside].head] < 2:
                return True
    return False
