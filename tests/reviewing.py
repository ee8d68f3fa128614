"""A short game with a known blunder, and its review."""

from running import katacy

# At move 9 Black passes, leaving a cutting stone to be captured.
GAME = (
    "(;GM[1]SZ[9]KM[7]RU[Chinese]{root};B[ee];W[ed];B[fd];W[de];B[dd]{fifth};W[ec];B[cd];W[fe]"
    ";B[];W[ef](;B[gd];W[ce])(;B[aa]C[mine]))"
)
HOSTILE = "</script><img src=x onerror=alert(1)>] \\ {{data}} <!-- \x1b[31m 棋"
ESCAPED = HOSTILE.replace("\\", "\\\\").replace("]", "\\]")


def write_game(path, root="", fifth=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(GAME.format(root=root, fifth=fifth), "utf-8")
    return path


def review(*arguments, status=0, **options):
    finished = katacy("review", "-visits", 20, *arguments, **options)
    assert finished.returncode == status and "Traceback" not in finished.stderr, finished.stderr
    return finished
