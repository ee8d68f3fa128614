"""A picture of a run's losses and Elo."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from katacy.core.files import write_whole
from katacy.trainer.loop.ladder import Rung


def draw_curves(path: Path, history: Sequence[Mapping[str, float]], rungs: Sequence[Rung]) -> None:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    *losses, elo = figure.subplots(1, 3)
    for axes, name in zip(losses, ("policy", "value"), strict=True):
        for group, label in (("train", "training"), ("test", "held out")):
            epochs = [epoch for epoch in history if f"{group}/{name}" in epoch]
            values = [epoch[f"{group}/{name}"] for epoch in epochs]
            axes.plot([epoch["samples"] / 1000 for epoch in epochs], values, ".-", label=label)
        axes.set(title=f"{name.title()} loss", xlabel="thousands of samples")
    losses[0].legend(frameon=False)
    for accepted, style in ((True, ".-"), (False, "x")):
        rated = [rung for rung in rungs if rung.elo is not None and rung.accepted == accepted]
        elo.plot([rung.seconds / 60 for rung in rated], [rung.elo for rung in rated], style)
    elo.set(title="Elo over the first network", xlabel="minutes")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    write_whole(path, picture.getvalue())
