"""Reviews on a Ray cluster: each actor runs a `Reviewer`, on one game at a time."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

from katacy.core.errors import KatacyError
from katacy.core.settings import Settings
from katacy.engine.actors import ActorPool
from katacy.engine.ray import ray_cluster
from katacy.review.reviewer import Reviewer, ReviewOutput, ReviewTask


def review_on_ray(
    address: str, name: str, network: bytes, settings: Settings, tasks: Iterable[ReviewTask]
) -> Generator[tuple[ReviewTask, ReviewOutput | KatacyError], None, None]:
    """Each task with its output or its fault, in the order in which they end.

    `network` is the content of the file `name`. Raises KatacyError if the cluster cannot be
    reached or the network cannot be loaded.
    """
    with ray_cluster(address) as ray, closing(ActorPool(ray, Reviewer, settings)) as actors:
        actors.use(name, network)
        for task in tasks:
            actors.submit("review", task)
            while not actors.idle_count:
                yield from _ended(actors)
        while actors.is_busy:
            yield from _ended(actors)


def _ended(actors: ActorPool) -> Iterator[tuple[ReviewTask, ReviewOutput | KatacyError]]:
    for (task,), result in actors.collect():
        yield task, result
