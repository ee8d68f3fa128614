"""How far a model's outputs are from the rows' targets, and from a teacher's outputs."""

import torch
from torch import Tensor
from torch.nn import functional

from katacy.dataio.rows import Target
from katacy.trainer.batches import Batch
from katacy.trainer.model import TERMS, Extras, Outputs

WEIGHTS = {
    "policy": 1.0,
    "optimistic policy": 0.2,
    "value": 0.8,
    "ownership": 1.5,
    "score": 0.0015,
    "score deviation": 0.02,
    "lead": 0.006,
    "reply": 0.15,
    "term values": 0.5,
    "term scores": 0.0004,
    "score distribution": 0.02,
    "variance time": 0.0003,
    "value error": 2.0,
    "score error": 0.00002,
}
Losses = dict[str, Tensor]
"""By the names in WEIGHTS, with a value for each row."""

_PROXY_WEIGHT = 0.1
"""The weight of a similar target where the true one is missing. It stops a head from drifting."""


def row_losses(outputs: Outputs, extras: Extras, batch: Batch) -> Losses:
    """The losses against the rows' targets, for the outputs that the network's version has."""
    t = batch.targets
    policy = batch.policies[..., 0]
    ended = t[:, Target.ENDING_WEIGHT]
    has_policy = t[:, Target.POLICY_WEIGHT]
    score = t[:, Target.FINAL_SCORE]
    lead_weight = t[:, Target.LEAD_WEIGHT]
    # Each term has a win, a loss, no result and a score. The last term is the shortest.
    terms = t[:, Target.LONG_TERM : Target.LONG_TERM + 4 * TERMS].reshape(-1, TERMS, 4)
    has_terms = 1 - t[:, Target.TERM_DISCOUNT]
    stdev = outputs.score_stdev + 0.5
    losses = {
        "policy": has_policy * _cross_entropy(outputs.policy, policy),
        "value": (1 - t[:, Target.RESULT_DISCOUNT]) * _cross_entropy(outputs.outcome, t[:, :3]),
        "ownership": ended * _ownership_loss(outputs.ownership, batch.ownership),
        "score": ended * _huber(outputs.score, score, 12),
        "score deviation": ended
        * (stdev.log() + _huber((score - outputs.score.detach()) / stdev, 0, 4)),
        "lead": lead_weight * _huber(outputs.lead, t[:, Target.LEAD], 8)
        + _PROXY_WEIGHT * (1 - lead_weight) * ended * _huber(outputs.lead, terms[:, 1, 3], 8),
        "reply": t[:, Target.REPLY_WEIGHT] * _cross_entropy(extras.reply, batch.policies[..., 1]),
        "term values": has_terms * _cross_entropy(extras.term_outcomes, terms[..., :3]).sum(1),
        "term scores": has_terms * _huber(extras.term_scores, terms[..., 3], 12).sum(1),
        "score distribution": ended * _mixture_loss(*extras.mixture, score),
    }
    if outputs.errors is None or outputs.variance_time is None:
        return losses
    probabilities = extras.term_outcomes[:, -1].detach().softmax(-1)
    value_gain = terms[:, -1, 0] - terms[:, -1, 1] - probabilities[:, 0] + probabilities[:, 1]
    score_gain = terms[:, -1, 3] - extras.term_scores[:, -1].detach()
    losses["value error"] = has_terms * _huber(outputs.errors[0], value_gain**2, 0.4)
    losses["score error"] = has_terms * _huber(outputs.errors[1], score_gain**2, 100)
    losses["variance time"] = ended * _huber(outputs.variance_time, t[:, Target.VARIANCE_TIME], 50)
    if outputs.optimistic_policy is not None:
        # The optimistic policy learns most from moves that turned out better than expected.
        gains = torch.stack([value_gain, score_gain])
        deviations = (
            torch.stack(outputs.errors).detach() + gains.new_tensor([[1e-4], [0.25]])
        ).sqrt()
        surprise = has_terms * torch.sigmoid(3 * (gains / deviations - 1.5)).sum(0)
        weight = has_policy * (surprise + _PROXY_WEIGHT).clamp(max=1)
        losses["optimistic policy"] = weight * _cross_entropy(outputs.optimistic_policy, policy)
    return losses


def teacher_losses(outputs: Outputs, teacher: Outputs) -> Losses:
    """The losses against a teacher, for the outputs that both networks have."""
    losses = {
        "policy": _cross_entropy(outputs.policy, teacher.policy.softmax(-1)),
        "value": 2 * _cross_entropy(outputs.outcome, teacher.outcome.softmax(-1)),
        "ownership": 2 * _ownership_loss(outputs.ownership, teacher.ownership.tanh()),
        "score": _huber(outputs.score, teacher.score, 12),
        "score deviation": 0.05 * _huber(outputs.score_stdev, teacher.score_stdev, 10),
        "lead": _huber(outputs.lead, teacher.lead, 8),
    }
    if outputs.optimistic_policy is not None:
        logits = teacher.policy if teacher.optimistic_policy is None else teacher.optimistic_policy
        losses["optimistic policy"] = _cross_entropy(outputs.optimistic_policy, logits.softmax(-1))
    if outputs.errors and teacher.errors:
        assert outputs.variance_time is not None and teacher.variance_time is not None
        losses["variance time"] = _huber(outputs.variance_time, teacher.variance_time, 50)
        losses["value error"] = _huber(outputs.errors[0], teacher.errors[0], 0.4)
        losses["score error"] = _huber(outputs.errors[1], teacher.errors[1], 100)
    return losses


def _cross_entropy(logits: Tensor, probabilities: Tensor) -> Tensor:
    return -(probabilities * logits.log_softmax(-1)).sum(-1)


def _ownership_loss(before_tanh: Tensor, owners: Tensor) -> Tensor:
    loss = functional.binary_cross_entropy_with_logits
    return loss(2 * before_tanh, (1 + owners) / 2, reduction="none").mean(1)


def _huber(x: Tensor, target: Tensor | float, delta: float) -> Tensor:
    return functional.huber_loss(x - target, torch.zeros_like(x), "none", delta)


def _mixture_loss(logits: Tensor, centers: Tensor, widths: Tensor, score: Tensor) -> Tensor:
    """The negative log-likelihood of ending within half a point of `score`."""
    low, high = ((score[:, None] + edge - centers) / widths for edge in (-0.5, 0.5))
    mass = functional.logsigmoid(high) + functional.logsigmoid(-low)
    mass = mass + torch.log(-torch.expm1(-1 / widths))
    return -(logits.log_softmax(1) + mass).logsumexp(1)
