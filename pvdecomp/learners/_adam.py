"""torch's Adam without the set-up of its optimiser class.

That set-up imports torch's compiler, which takes longer than a small network takes to train, and
wraps every step in hooks.
"""

from typing import Any

import torch
from torch.optim.adam import adam


class Adam(torch.optim.Optimizer):
    """The part of ``torch.optim.AdamW`` that skorch calls, with its default settings."""

    def __init__(self, params: list[dict[str, Any]], lr: float, weight_decay: float = 0.0) -> None:
        self.param_groups, self.rate, self.weight_decay = params, lr, weight_decay
        self.parameters = [one for group in params for one in group["params"]]
        self.moments: dict[torch.Tensor, tuple[torch.Tensor, ...]] = {}

    def zero_grad(self, set_to_none: bool = True) -> None:
        """Forget the gradients."""
        for parameter in self.parameters:
            parameter.grad = None

    def step(self, closure: Any = None) -> Any:
        """Move the parameters to which ``closure`` gives a gradient, and return its result."""
        result = closure()
        moving = [parameter for parameter in self.parameters if parameter.grad is not None]
        for one in moving:
            if one not in self.moments:
                self.moments[one] = (*map(torch.zeros_like, (one, one)), one.real.new_zeros(()))
        means, squares, counts = ([self.moments[one][k] for one in moving] for k in range(3))
        with torch.no_grad():
            adam(
                moving,
                [one.grad for one in moving],  # type: ignore[misc]
                means,
                squares,
                [],
                counts,
                fused=all(one.is_floating_point() for one in moving),
                has_complex=any(one.is_complex() for one in moving),
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=self.rate,
                weight_decay=self.weight_decay,
                decoupled_weight_decay=bool(self.weight_decay),
                eps=1e-8,
                maximize=False,
            )
        return result
