"""Who owns which points: Benson's pass-alive areas, plain areas, and life apart from seki."""

from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memchr, memset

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
    neighbors,
    touches_chain,
)

cdef enum:
    MAX_REGIONS = 314  # Half the points of a checkered board, and the unused number 0.
    UNSEEN = -1


cdef struct Region:  # Connected points without the owner's stones.
    int16_t first  # Its slice of `Survey.points`.
    int16_t last
    int16_t inner_points  # Those beside none of the owner's stones.
    int16_t served_count
    Point served[4]  # The chains that it is an eye for: they touch every point that matters.
    uint8_t invaded  # It holds an opposing stone.
    uint8_t exposed  # It borders a chain that could be captured.


cdef struct Survey:  # Of the board, for one owner.
    int region_count
    bint has_two_eyes  # Some chain has. Until late in a game none has, and nothing is pass-alive.
    Region regions[MAX_REGIONS]
    Point points[MAX_AREA]
    int16_t region_of[MAX_POINTS]  # 0 under the owner's stones and the wall.
    int16_t eyes[MAX_POINTS]  # By chain head: the regions that serve it and are not exposed.


cdef void pass_alive_area(const Board* board, bint suicide, Color* area) noexcept nogil:
    memset(area, EMPTY, board.end)
    claim_area(board, BLACK, suicide, False, area)
    claim_area(board, WHITE, suicide, False, area)


cdef void whole_area(const Board* board, bint suicide, Color* area) noexcept nogil:
    cdef int point
    memset(area, EMPTY, board.end)
    claim_area(board, BLACK, suicide, True, area)
    claim_area(board, WHITE, suicide, True, area)
    for point in range(board.end):
        if area[point] == EMPTY and board.colors[point] != WALL:
            area[point] = board.colors[point]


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
    """List the connected area around `start`. One with a dame or an atari is seki, and gives 0."""
    cdef Color owner = whole[start]
    cdef int side, point, beside, done = 0, size = 1
    cdef bint seki = False
    group[0] = start
    seen[start] = True
    while done < size:
        point = group[done]
        done += 1
        seki |= board.colors[point] == owner and liberties(board, point) == 1
        for side in range(4):
            beside = point + board.steps[side]
            seki |= whole[beside] == EMPTY and board.colors[beside] == EMPTY
            if whole[beside] == owner and not seen[beside]:
                seen[beside] = True
                group[size] = beside
                size += 1
    return 0 if seki else size


cdef void claim_area(
    const Board* board, Color owner, bint suicide, bint with_open_regions, Color* area
) noexcept nogil:
    """Mark what `owner` holds. A pass-alive claim overrides the other colour's open region."""
    cdef Survey survey
    cdef const Region* region
    cdef int point, number, index
    cdef bint enclosed, safe
    if memchr(board.colors, owner, board.end) == NULL:
        return
    find_regions(board, owner, suicide, &survey)
    if survey.has_two_eyes:
        expose_regions(board, owner, &survey)
        for point in range(board.end):
            if board.colors[point] == owner and survey.eyes[board.links[point].head] >= 2:
                area[point] = owner
    for number in range(1, survey.region_count + 1):
        region = &survey.regions[number]
        enclosed = with_open_regions and not region.invaded
        safe = survey.has_two_eyes and not region.exposed and (enclosed or region.inner_points < 2)
        if safe or enclosed:
            for index in range(region.first, region.last):
                if safe or area[survey.points[index]] == EMPTY:
                    area[survey.points[index]] = owner


cdef void find_regions(
    const Board* board, Color owner, bint suicide, Survey* survey
) noexcept nogil:
    cdef Region* region
    cdef int point, index, used = 0
    survey.region_count = 0
    survey.has_two_eyes = False
    for point in range(board.end):
        survey.region_of[point] = UNSEEN * (board.colors[point] & owner == 0)  # Not WALL either.
    memset(survey.eyes, 0, board.end * sizeof(int16_t))
    for point in range(board.end):
        if survey.region_of[point] != UNSEEN or board.colors[point] != EMPTY:
            continue
        survey.region_count += 1
        region = &survey.regions[survey.region_count]
        region.first = used
        trace_region(board, owner, point, survey, region)
        used = region.last
        region.served_count = chains_beside(board, point, owner, region.served)
        drop_unserved_chains(board, suicide, survey, region)
        for index in range(region.served_count):
            survey.eyes[region.served[index]] += 1
            survey.has_two_eyes |= survey.eyes[region.served[index]] == 2


cdef inline void trace_region(
    const Board* board, Color owner, Point start, Survey* survey, Region* region
) noexcept nogil:
    """Flood the region a run of a row at a time, which is much quicker than point by point."""
    cdef Point seeds[2 * MAX_AREA]
    cdef int16_t* region_of = survey.region_of
    cdef int point, last = region.first, seed_count = 1, inner_points = 0
    cdef int stride = board.stride, number = survey.region_count, seen_colors = EMPTY
    cdef bint above, below, open_above, open_below
    seeds[0] = start
    while seed_count:
        seed_count -= 1
        point = seeds[seed_count]
        if region_of[point] != UNSEEN:
            continue
        while region_of[point - 1] == UNSEEN:
            point -= 1
        above = below = False
        while region_of[point] == UNSEEN:
            region_of[point] = number
            survey.points[last] = point
            last += 1
            seen_colors |= board.colors[point]
            open_above = region_of[point - stride] == UNSEEN
            open_below = region_of[point + stride] == UNSEEN
            seeds[seed_count] = point - stride
            seed_count += open_above > above
            seeds[seed_count] = point + stride
            seed_count += open_below > below
            above, below = open_above, open_below
            if inner_points < 2:  # More make no difference.
                inner_points += neighbors(board, point, owner) == 0
            point += 1
    region.last = last
    region.inner_points = inner_points
    region.invaded = seen_colors != EMPTY
    region.exposed = False


cdef inline void drop_unserved_chains(
    const Board* board, bint suicide, const Survey* survey, Region* region
) noexcept nogil:
    """Keep the chains beside every empty point, and every point that suicide could empty."""
    cdef int index, chain
    cdef Point point
    for index in range(region.first, region.last):
        if region.served_count == 0:
            return
        point = survey.points[index]
        if suicide or board.colors[point] == EMPTY:
            for chain in reversed(range(region.served_count)):
                if not touches_chain(board, point, region.served[chain]):
                    region.served_count -= 1
                    region.served[chain] = region.served[region.served_count]


cdef void expose_regions(const Board* board, Color owner, Survey* survey) noexcept nogil:
    """Benson's rule: a chain without two eyes can be captured, which spoils the eyes beside it."""
    cdef Point weak[MAX_AREA]
    cdef Region* region
    cdef int stone, side, number, index, count = 0
    for stone in range(board.end):
        if board.colors[stone] == owner and board.links[stone].head == stone:
            weak[count] = stone
            count += survey.eyes[stone] < 2
    while count:
        count -= 1
        stone = weak[count]
        for _ in range(board.links[stone].stones):
            for side in range(4):
                number = survey.region_of[stone + board.steps[side]]
                region = &survey.regions[number]
                if number == 0 or region.exposed:
                    continue
                region.exposed = True
                for index in range(region.served_count):
                    weak[count] = region.served[index]
                    survey.eyes[weak[count]] -= 1
                    count += survey.eyes[weak[count]] == 1
            stone = board.links[stone].next
