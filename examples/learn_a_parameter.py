"""Learn a shopper's tastes from what they bought, by gradient steps through the problem that they solve."""

import torch

import dcp as cp

basket = cp.Variable(4, nonneg=True)
tastes, prices = cp.Parameter(4), cp.Parameter(4)
shopping = cp.Problem(cp.Maximize(tastes @ basket - cp.sum_squares(basket) / 2), [prices @ basket <= 3])
shopper = cp.torch.Layer(shopping, [tastes, prices], [basket])

true_tastes = torch.tensor([2.0, 1.0, 1.5, 0.8], dtype=torch.float64)
weeks = 0.1 + 1.5 * torch.rand(6, 4, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
(bought,) = shopper(true_tastes, weeks)

guess = torch.ones(4, dtype=torch.float64, requires_grad=True)
optimiser = torch.optim.LBFGS([guess], line_search_fn="strong_wolfe")


def loss():
    optimiser.zero_grad()
    error = (shopper(guess, weeks)[0] - bought).square().sum()
    error.backward()
    return error


print(f"Squared error at first: {optimiser.step(loss).item():.3f}")
print(f"Learnt tastes: {guess.detach().numpy().round(3)}; true tastes: {true_tastes.numpy()}")
