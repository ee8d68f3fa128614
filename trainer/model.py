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
from katacy.trainer.weight_names import named_arrays

TERMS = 3
"""The horizons of the value targets: the long, middle and short term."""
MIXTURE = 4
"""The logistic components of the final score's distribution."""
_MIXTURE_OFFSETS = (-0.3, -0.1, 0.1, 0.3)
"""The components' centres start apart, or they would all learn the same."""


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
    """The outputs of the training-only heads, which no network file holds."""

    reply: Tensor
    """Logits of the opponent's next move."""
    term_outcomes: Tensor
    """[batch, TERMS, 3], for the long, middle and short term."""
    term_scores: Tensor
    mixture: tuple[Tensor, Tensor, Tensor]
    """The final score's distribution, as logistic parts: logits, centres and widths."""


class Model(nn.Module):
    """A network to train. Its parameters mirror the description's arrays, in the same layout.

    So nothing is lost on the way from a network file or back to one.
    """

    def __init__(self, network: layers.Network) -> None:
        super().__init__()
        self.info = network.info
        self._network: Any = _map_arrays(network, lambda array: nn.Parameter(torch.tensor(array)))
        self.weights = nn.ParameterDict()
        for name, parameter in named_arrays(self._network).items():
            # Files have no place for the shift of a transformer block's norm, so it stays zero.
            parameter.requires_grad_(not re.search(r"/\d+/norm/shift$", name))
            self.weights[name] = parameter
        self._check_all_named()
        policy, value = network.policy, network.value
        # These keys are stored in checkpoints.
        self.extras = nn.ParameterDict(
            {
                "reply": torch.zeros(len(policy.norm.scale)),
                "reply_pass": torch.zeros(len(policy.pooling.projection)),
                "value_weights": torch.zeros(len(value.hidden.bias), 4 * TERMS + 3 * MIXTURE),
                "value_bias": torch.zeros(4 * TERMS + 3 * MIXTURE),
            }
        )

    def named_weights(self) -> dict[str, Tensor]:
        """Every parameter, by the name under which a checkpoint stores it."""
        return dict(self.weights.items()) | self.named_extras()

    def named_extras(self) -> dict[str, Tensor]:
        """The part of `named_weights` that belongs to the training-only heads."""
        return {f"extras/{name}": weights for name, weights in self.extras.items()}

    def describe(self, name: str | None = None) -> layers.Network:
        """A copy of the present weights as a network that can be written, renamed if asked."""
        network: layers.Network = _map_arrays(
            self._network, lambda tensor: tensor.detach().cpu().numpy().copy()
        )
        return replace(network, info=replace(self.info, name=name or self.info.name))

    def _check_all_named(self) -> None:
        """An array that `weight_names` overlooked would be neither trained nor stored."""
        arrays: list[Tensor] = []
        _map_arrays(self._network, arrays.append)
        assert len(arrays) == len(self.weights), "give the new layer its names in weight_names.py"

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
        """These heads predict corrections to the main outputs, so zeros suit a trained network."""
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
    """Scale a network's raw outputs as its version and multipliers say.

    `policies` are [batch, moves, channels], and `raw` holds the score head's channels.
    """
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


def _map_arrays(part: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of a description, or of a part of one, with `change` applied to each array."""
    if isinstance(part, np.ndarray | Tensor):
        return change(part)
    if isinstance(part, tuple):
        return tuple(_map_arrays(member, change) for member in part)
    if is_dataclass(part) and not isinstance(part, type):
        members = {f.name: _map_arrays(getattr(part, f.name), change) for f in fields(part)}
        return replace(part, **members)
    return part
