"""The optimisers, and the learning rate's course."""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import SGD, AdamW, Optimizer

from katacy.core.settings import Settings
from katacy.trainer.model import Model

USUAL = {"muon": (4e-3, 0.03), "adamw": (1e-3, 0.05), "sgd": (0.02, 1e-4)}
"""Each one's learning rate and weight decay."""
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
    is_tall = matrices.shape[1] > matrices.shape[2]
    x = matrices.mT if is_tall else matrices
    x = x / x.norm(dim=(1, 2), keepdim=True).clamp(min=1e-12)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(5):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x.mT if is_tall else x


def make_optimizers(model: Model, kind: str) -> list[Optimizer]:
    """Muon takes the blocks' matrices and leaves the rest to AdamW. Only matrices decay."""
    inner, outer, others = list[Tensor](), list[Tensor](), list[Tensor]()
    for name, weights in model.named_parameters():
        is_matrix = weights.ndim in (2, 4)
        if weights.requires_grad:
            (others if not is_matrix else inner if "-blocks-" in name else outer).append(weights)
    decaying = outer if kind == "muon" else inner + outer
    groups = [{"params": decaying, "decays": True}, {"params": others, "decays": False}]
    if kind == "sgd":
        return [SGD(groups, 0, _MOMENTUM, nesterov=True)]
    optimizers: list[Optimizer] = [AdamW(groups, 0, (_MOMENTUM, 0.99), fused=True)]
    return optimizers + [Muon(inner, 0, 0)] * (kind == "muon")


def set_rates(optimizers: Iterable[Optimizer], settings: Settings, factor: float) -> None:
    rate, decay = USUAL[settings["optimizer"]]
    rate = rate if settings["learningRate"] is None else settings["learningRate"]
    decay = decay if settings["weightDecay"] is None else settings["weightDecay"]
    for group in (group for optimizer in optimizers for group in optimizer.param_groups):
        group["lr"], group["weight_decay"] = factor * rate, decay * group.get("decays", True)


def rate_factor(samples: int, total: int | None, settings: Settings) -> float:
    """The warm-up and the cool-down, for the step that ends at `samples`."""
    factor = min(samples / max(settings["warmupSamples"], 1), 1.0)
    if total and settings["cooldownProp"]:
        factor *= min(max((total - samples) / (settings["cooldownProp"] * total), 0.01), 1)
    return float(factor)
