"""Any KataGo network as a PyTorch module, with heads that only training uses."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from katacy.neuralnet.format import layers
from katacy.neuralnet.info import NetworkInfo
from katacy.trainer.blocks import convolve, dense, normalize, pool, run_trunk, with_pooled_bias

TERMS, MIXTURE = 3, 4
_MIXTURE_OFFSETS = (-0.3, -0.1, 0.1, 0.3)
"""Its parts start apart, or they would all learn the same."""


@dataclass(frozen=True)
class Outputs:
    """For the player to move. Policies are logits over the points and the pass; scores are points.

    An output that the network's version lacks is None.
    """

    policy: Tensor
    optimistic_policy: Tensor | None
    outcome: Tensor
    """Logits of a win, a loss and no result."""
    score: Tensor
    score_stdev: Tensor
    lead: Tensor
    variance_time: Tensor | None
    errors: tuple[Tensor, Tensor] | None
    """The expected squared errors of the short-term value and score."""
    ownership: Tensor
    """[batch, points], before its tanh."""


@dataclass(frozen=True)
class Extras:
    """What only training predicts."""

    reply: Tensor
    term_outcomes: Tensor
    """[batch, TERMS, 3], for the long, middle and short term."""
    term_scores: Tensor
    mixture: tuple[Tensor, Tensor, Tensor]
    """The final score's distribution, as logistic parts: logits, centres and widths."""


class Model(nn.Module):
    """Its weights are the description's own arrays, so nothing is lost on the way in or out."""

    def __init__(self, network: layers.Network) -> None:
        super().__init__()
        self.weights, self.info = nn.ParameterDict(), network.info
        self._network: Any = _mapped(network, self._register)
        policy, value = network.policy, network.value
        self.extras = nn.ParameterDict(
            {
                "reply": torch.zeros(len(policy.norm.scale)),
                "reply_pass": torch.zeros(len(policy.pooling.projection)),
                "value_weights": torch.zeros(len(value.hidden.bias), 4 * TERMS + 3 * MIXTURE),
                "value_bias": torch.zeros(4 * TERMS + 3 * MIXTURE),
            }
        )

    def _register(self, name: str, array: Any) -> Tensor:
        is_fixed = re.search(r"-\d+-norm-shift$", name)  # Files have none for a transformer block.
        self.weights[name] = parameter = nn.Parameter(torch.tensor(array), not is_fixed)
        return parameter

    def describe(self, name: str | None = None) -> layers.Network:
        network: layers.Network = _mapped(
            self._network, lambda _, t: t.detach().cpu().numpy().copy()
        )
        return replace(network, info=replace(self.info, name=name or self.info.name))

    def forward(
        self, planes: Tensor, globals_: Tensor, metadata: Tensor | None = None
    ) -> tuple[Outputs, Extras]:
        """`planes` are [batch, height, width, 22]. The heads are always in fp32."""
        network = self._network
        x = run_trunk(network.trunk, planes, globals_, metadata).float()
        with torch.autocast(x.device.type, enabled=False):
            policies, reply = self._policies(x, network.policy)
            head = network.value
            features = normalize(convolve(x, head.conv), head.norm)
            hidden = dense(pool(features, with_maximum=False), head.hidden)
            ownership = convolve(features, head.ownership).flatten(1)
            outputs = interpret(
                self.info,
                policies,
                dense(hidden, head.outcome),
                dense(hidden, head.score),
                ownership,
            )
            return outputs, self._extras(outputs, reply, hidden)

    def _policies(self, x: Tensor, head: Any) -> tuple[Tensor, Tensor]:
        features, pooled = with_pooled_bias(x, head.conv, head.pooling)
        features = normalize(features, head.norm)
        passing = (
            dense(pooled, head.pass_hidden) if head.pass_hidden else pooled
        ) @ head.pass_output
        policies = torch.cat([convolve(features, head.output).flatten(1, 2), passing[:, None]], 1)
        reply = (features @ self.extras["reply"]).flatten(1), pooled @ self.extras["reply_pass"]
        return policies, torch.column_stack(reply)

    def _extras(self, outputs: Outputs, reply: Tensor, hidden: Tensor) -> Extras:
        """Values are corrections to the main ones, so they suit a trained network at once."""
        raw = hidden @ self.extras["value_weights"] + self.extras["value_bias"]
        outcomes, scores, logits, centers, widths = raw.split([3 * TERMS, TERMS, *[MIXTURE] * 3], 1)
        score, unit = outputs.score[:, None], self.info.multipliers.td_score
        spread = outputs.score_stdev.detach()[:, None] + 1
        centers = score + spread * (centers + centers.new_tensor(_MIXTURE_OFFSETS))
        mixture = logits, centers, spread * functional.softplus(widths) + 0.1
        term_outcomes = outputs.outcome[:, None] + outcomes.view(-1, TERMS, 3)
        return Extras(reply, term_outcomes, score + unit * scores, mixture)


def interpret(
    info: NetworkInfo, policies: Tensor, outcome: Tensor, raw: Tensor, ownership: Tensor
) -> Outputs:
    """From the file's own outputs: `policies` are [batch, moves, channels]."""
    units, softplus = info.multipliers, functional.softplus
    time = errors = None
    if info.version >= 9:
        time = softplus(raw[:, 3]) * units.variance_time
        value, score = raw[:, 4], raw[:, 5]
        if info.version == 9:
            errors = softplus(value) ** 2, 100 * softplus(score) ** 2
        else:
            value, score = (
                softplus(x / 2) ** 2 if info.version >= 14 else softplus(x) for x in (value, score)
            )
            errors = value * units.shortterm_value_error, score * units.shortterm_score_error
    return Outputs(
        policies[..., 0],
        policies[..., 1] if info.version >= 12 else None,
        outcome,
        raw[:, 0] * units.score_mean,
        softplus(raw[:, 1]) * units.score_stdev,
        raw[:, 2] * units.lead,
        time,
        errors,
        ownership,
    )


def _mapped(part: Any, change: Callable[[str, Any], Any], name: str = "") -> Any:
    """A copy of a description with each array changed. Names are paths, parted by dashes."""
    if isinstance(part, np.ndarray | Tensor):
        return change(name.lstrip("-"), part)
    if isinstance(part, tuple):
        return tuple(_mapped(one, change, f"{name}-{i}") for i, one in enumerate(part))
    if is_dataclass(part) and not isinstance(part, type):
        named = {
            f.name: _mapped(getattr(part, f.name), change, f"{name}-{f.name}") for f in fields(part)
        }
        return replace(part, **named)
    return part
