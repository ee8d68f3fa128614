"""The optimisers, and their state in a checkpoint, and the learning rate's schedule."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor
from torch.optim import SGD, AdamW, Optimizer

from katacy.core.settings import Settings
from katacy.trainer.model import Model
from katacy.trainer.weight_names import BLOCKS_PREFIX

DEFAULT_RATES = {"muon": (4e-3, 0.03), "adamw": (1e-3, 0.05), "sgd": (0.02, 1e-4)}
"""Each optimiser's default learning rate and weight decay."""
_MOMENTUM = 0.9
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
"""Keller Jordan's coefficients, which bring singular values near 1 in five rounds."""


class Muon(Optimizer):
    """Momentum, made orthogonal and scaled to the usual size of AdamW's steps.

    PyTorch's own takes no convolutions, and works in bf16, which most CPUs do slowly.
    """

    def __init__(self, weights: Iterable[Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            by_shape: dict[torch.Size, list[tuple[Tensor, Tensor]]] = {}
            for weights in group["params"]:
                momentum = self.state[weights].setdefault("momentum", torch.zeros_like(weights))
                update = weights.grad.lerp(momentum.lerp_(weights.grad, 1 - _MOMENTUM), _MOMENTUM)
                by_shape.setdefault(weights.shape, []).append((weights, update.flatten(0, -2)))
            for pairs in by_shape.values():
                updates = orthogonal(torch.stack([update for _, update in pairs]))
                size = 0.2 * math.sqrt(max(updates.shape[1:])) * group["lr"]
                for (weights, _), update in zip(pairs, updates, strict=True):
                    weights.mul_(1 - group["lr"] * group["weight_decay"])
                    weights.sub_(update.reshape(weights.shape), alpha=size)


def orthogonal(matrices: Tensor) -> Tensor:
    """Bring the singular values of [count, rows, columns] near 1, by Newton-Schulz iteration."""
    is_tall = matrices.shape[1] > matrices.shape[2]
    x = matrices.mT if is_tall else matrices
    x = x / x.norm(dim=(1, 2), keepdim=True).clamp(min=1e-12)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x.mT if is_tall else x


_SLOTS: dict[type[Optimizer], dict[str, str]] = {
    AdamW: {"step": "step", "mean": "exp_avg", "mean_square": "exp_avg_sq"},
    SGD: {"momentum": "momentum_buffer"},
    Muon: {"momentum": "momentum"},
}
"""The tensors that each optimiser keeps for a weight: a checkpoint's name, and then its own."""


def make_optimizers(model: Model, kind: str) -> list[Optimizer]:
    """The optimisers that together train `model`. `set_rates` must come before their first step.

    Muon takes the blocks' matrices and leaves the rest to AdamW. Only matrices decay.
    """
    block_matrices, other_matrices, rest = list[Tensor](), list[Tensor](), list[Tensor]()
    for name, weights in model.named_weights().items():
        if not weights.requires_grad:
            continue
        if weights.ndim not in (2, 4):
            rest.append(weights)
        elif name.startswith(BLOCKS_PREFIX):
            block_matrices.append(weights)
        else:
            other_matrices.append(weights)
    decaying = other_matrices if kind == "muon" else block_matrices + other_matrices
    groups = [{"params": decaying, "decays": True}, {"params": rest, "decays": False}]
    if kind == "sgd":
        return [SGD(groups, lr=0, momentum=_MOMENTUM, nesterov=True)]
    adamw = AdamW(groups, lr=0, betas=(_MOMENTUM, 0.99), fused=True)
    if kind == "muon":
        return [adamw, Muon(block_matrices, lr=0, weight_decay=0)]
    return [adamw]


def optimizer_state(optimizers: Iterable[Optimizer], model: Model) -> dict[str, dict[str, Tensor]]:
    """The optimisers' tensors by weight and slot, as a checkpoint stores them."""
    state = {}
    for optimizer in optimizers:
        slots = _SLOTS[type(optimizer)]
        for name, weights in _weights_of(optimizer, model).items():
            if kept := optimizer.state.get(weights):
                state[name] = {slot: kept[key] for slot, key in slots.items()}
    return state


def restore_optimizers(
    optimizers: Iterable[Optimizer], model: Model, state: Mapping[str, Mapping[str, Tensor]]
) -> None:
    """Load what `optimizer_state` gave. Raises ValueError with the name that does not fit."""
    unclaimed = dict(state)
    for optimizer in optimizers:
        slots = _SLOTS[type(optimizer)]
        by_position = {}
        for position, (name, weights) in enumerate(_weights_of(optimizer, model).items()):
            if (stored := unclaimed.pop(name, None)) is None:
                continue
            shapes = {slot: () if slot == "step" else weights.shape for slot in slots}
            if {slot: tensor.shape for slot, tensor in stored.items()} != shapes:
                raise ValueError(f"the optimiser's state of {name}")
            by_position[position] = {key: stored[slot] for slot, key in slots.items()}
        # PyTorch's loader moves each tensor to the device and type that its optimiser expects.
        optimizer.load_state_dict(optimizer.state_dict() | {"state": by_position})
    if unclaimed:
        raise ValueError(f"the optimiser's state of {min(unclaimed)}")


def _weights_of(optimizer: Optimizer, model: Model) -> dict[str, Tensor]:
    """An optimiser's weights by name, in the order in which its state dict numbers them."""
    names = {weights: name for name, weights in model.named_weights().items()}
    return {names[one]: one for group in optimizer.param_groups for one in group["params"]}


def set_rates(optimizers: Iterable[Optimizer], settings: Settings, factor: float) -> None:
    """Set the weight decay, and the learning rate times `factor`."""
    rate, decay = DEFAULT_RATES[settings["optimizer"]]
    rate = rate if settings["learningRate"] is None else settings["learningRate"]
    decay = decay if settings["weightDecay"] is None else settings["weightDecay"]
    for group in (group for optimizer in optimizers for group in optimizer.param_groups):
        group["lr"] = factor * rate
        group["weight_decay"] = decay if group.get("decays", True) else 0.0


def rate_factor(samples: int, total: int | None, settings: Settings) -> float:
    """The share of the learning rate, after warm-up and cool-down, for the step to `samples`."""
    factor = min(samples / max(settings["warmupSamples"], 1), 1.0)
    if total and settings["cooldownProp"]:
        factor *= min(max((total - samples) / (settings["cooldownProp"] * total), 0.01), 1)
    return float(factor)
