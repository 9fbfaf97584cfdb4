"""Steps of training through one layer, ours or cvxpylayers', in a process of their own: ENGINE PAPERS OUTPUT."""

import sys
import time
from collections.abc import Callable

import numpy as np
import scipy.sparse as sparse
import torch

from benchmarks.citations import Papers, model_of
from deltapsl.torch import Layer

TOPICS = 4
_LINKS_PER_PAPER, _STEPS, _DRIFT = 2, 3, 0.1
Forward = Callable[[torch.Tensor], torch.Tensor]


def _papers(count: int) -> Papers:
    rng = np.random.default_rng(0)
    ends = rng.integers(count, size=(2, _LINKS_PER_PAPER * count))
    ends = np.unique(np.sort(ends[:, ends[0] != ends[1]], axis=0), axis=1)
    once = sparse.csr_array((np.ones(ends.shape[1]), ends), (count, count))
    return Papers(sparse.csr_array((count, 1)), once + once.T, torch.arange(count) % TOPICS)


def _ours(papers: Papers) -> Forward:
    layer = Layer(model_of(papers), inputs=["Guess"], outputs=["Topic"]).double()
    return lambda guesses: layer({"Guess": guesses.flatten()})["Topic"].view(papers.shape)


def _theirs(papers: Papers, solver: str) -> Forward:
    """The rules of `citations`, as a user of CVXPY would write them."""
    import cvxpy
    from cvxpylayers.torch import CvxpyLayer

    guesses, topics, (one, other) = cvxpy.Parameter(papers.shape), cvxpy.Variable(papers.shape), papers.links.nonzero()
    identity = sparse.eye_array(papers.shape[0], format="csr")
    links = cvxpy.sum_squares(cvxpy.pos((identity[one] - identity[other]) @ topics))
    cost = cvxpy.sum_squares(guesses - topics) + 0.5 * links
    problem = cvxpy.Problem(cvxpy.Minimize(cost), [topics >= 0, cvxpy.sum(topics, axis=1) == 1])
    layer = CvxpyLayer(problem, parameters=[guesses], variables=[topics], solver=solver)
    return lambda given: layer(given, solver_args={"eps": 1e-6} if solver == "DIFFCP" else {})[0]


def main(engine: str, count: str, output: str) -> None:
    """The first step warms up. Before each of the others the guesses change, as a network's would."""
    papers, started = _papers(int(count)), time.perf_counter()
    forward = _ours(papers) if engine == "deltapsl" else _theirs(papers, engine)
    built, seconds = time.perf_counter() - started, []
    scores = torch.randn(papers.shape, dtype=torch.float64, generator=torch.manual_seed(0))
    for _ in range(1 + _STEPS):
        scores = scores + _DRIFT * torch.randn(papers.shape, dtype=torch.float64)
        guesses, started = scores.sigmoid().requires_grad_(), time.perf_counter()
        (forward(guesses) - torch.nn.functional.one_hot(papers.topics, TOPICS)).square().sum().backward()
        seconds.append(time.perf_counter() - started)
    np.savez(output, built=built, step=np.median(seconds[1:]), gradient=guesses.grad.numpy())


if __name__ == "__main__":
    main(*sys.argv[1:])
