"""Games that katacy played against itself, by board size, as GTP vertices from Black's first."""

GAMES: dict[int, tuple[str, ...]] = {}
