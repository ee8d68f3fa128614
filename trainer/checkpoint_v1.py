"""Converts the content of a version 1 checkpoint to version 2.

Version 1 stored PyTorch's own state dicts. Weights had names such as
`weights.trunk-blocks-0-first_conv`, and an optimiser's state was listed by each weight's position
in its parameter groups. This module repeats how those groups were formed, from the file alone,
so it must not follow later changes to the model or the optimisers.
"""

import re
from typing import Any

from torch import Tensor

_SLOT_NAMES = {
    "step": "step",
    "exp_avg": "mean",
    "exp_avg_sq": "mean_square",
    "momentum_buffer": "momentum",
    "momentum": "momentum",
}
_PROGRESS_KEYS = ("seed", "steps", "samples", "epochs", "epoch_steps", "history")


def upgrade_from_v1(old: dict[str, Any]) -> dict[str, Any]:
    """Return version 2's content. A malformed file may raise any exception."""
    weights = {_weight_name(name): tensor for name, tensor in old["model"].items()}
    (kind,) = (kind for kind in ("muon", "adamw", "sgd") if kind in old)
    state = {}
    for names, optimizer in zip(_names_by_optimizer(weights, kind), old[kind], strict=True):
        if len(names) != sum(len(group["params"]) for group in optimizer["param_groups"]):
            raise ValueError("the optimiser has other weights than the model")
        for position, slots in optimizer["state"].items():
            state[names[position]] = {_SLOT_NAMES[slot]: value for slot, value in slots.items()}
    progress = old["progress"]
    return {
        "network": old["network"],
        "progress": {
            **{key: progress[key] for key in _PROGRESS_KEYS},
            "began_trained": progress["is_given"],
            "epoch_files": [
                {"path": path, "rows": rows, "bytes": size}
                for path, rows, size in progress["epoch_files"]
            ],
        },
        "weights": weights,
        "averaged_extras": {
            f"extras/{name}": tensor for name, tensor in old["averaged_extras"].items()
        },
        "input_ranges": old.get("input_ranges"),  # The earliest checkpoints lack them.
        "optimizer": {"kind": kind, "state": state},
    }


def _weight_name(old_name: str) -> str:
    return re.sub(r"[-.]", "/", old_name.removeprefix("weights."))


def _names_by_optimizer(weights: dict[str, Tensor], kind: str) -> list[list[str]]:
    """For each optimiser, the names of its weights in the order in which it numbered them."""
    block_matrices, other_matrices, rest = list[str](), list[str](), list[str]()
    for name, tensor in weights.items():
        if re.search(r"/\d+/norm/shift$", name):  # A transformer block's shift was not trained.
            continue
        if tensor.ndim not in (2, 4):
            rest.append(name)
        elif "/blocks/" in name:
            block_matrices.append(name)
        else:
            other_matrices.append(name)
    if kind == "muon":
        return [other_matrices + rest, block_matrices]
    return [block_matrices + other_matrices + rest]
