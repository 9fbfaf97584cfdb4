import copy
import io
import subprocess
import sys

import numpy as np
import pytest

import deltapsl
from deltapsl import InfeasibleError, InputError, Model, PslError
from deltapsl.grounding.executor import LocalExecutor
from deltapsl.solvers import driver
from tests.conftest import BACKENDS, model, targets
from tests.differentiation.test_gradients import observations, with_inputs

torch = pytest.importorskip("torch", reason="the extra `torch` is not installed")
Layer = deltapsl.torch.Layer

PAPERS, TOPICS = ["z", "10", "a", "9"], ["y", "x"]
ATOMS = [[paper, topic] for topic in TOPICS for paper in PAPERS]
RULES = ["2: Guess(P, C) -> Cat(P, C) ^2", "0.7: Link(P, Q) & Cat(P, C) -> Cat(Q, C) ^2", "0.3: !Cat(P, C) ^2"]
ONE_TOPIC = "Cat(P, +C) = 1 ."


def citations(rules=(*RULES, ONE_TOPIC), guesses=(0.0,) * 8):
    """The guesses are listed in another order than the targets."""
    rows = [[*atom, float(value)] for atom, value in zip(ATOMS[::-1], guesses)]
    links = [["z", "a"], ["a", "9"], ["10", "a"]]
    return Model.from_config(model(list(rules), Guess=rows, Link=links, Cat=targets(*ATOMS)))


def guesses(*shape, seed=0):
    return 0.05 + 0.9 * torch.rand(*shape, 8, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("grounding", ["auto", "lazy"])
def test_the_values_are_those_of_inference_in_the_order_of_listing(backend, grounding):
    layer = Layer(citations(), inputs=["Guess"], outputs=["Cat"], backend=backend, grounding=grounding)
    assert [list(row[:2]) for row in layer.atoms("guess")] == ATOMS[::-1]
    assert [list(row[:2]) for row in layer.atoms("Cat")] == ATOMS
    for given in (guesses(), torch.zeros(8), guesses(seed=1)):
        expected = {row[:2]: row[2] for row in citations(guesses=given).infer(gap=1e-9)["Cat"]}
        assert layer({"Guess": given})["Cat"].tolist() == pytest.approx([expected[*each] for each in ATOMS], abs=1e-4)


def test_random_models_cover_inputs_that_were_listed_otherwise(gradient_seed):
    config, inputs = with_inputs(gradient_seed, squared=True)
    rng, given = np.random.default_rng(gradient_seed), {}
    try:
        layer = Layer(Model.from_config(config), inputs, ["Q"])
        for name in inputs:
            given[name] = torch.tensor(rng.choice([0, 0.3, 0.8, 1], len(observations(config, name))))
            for row, value in zip(observations(config, name), given[name].tolist()):
                row[-1] = value
        values = layer(given)["Q"]
    except InfeasibleError:
        pytest.skip("the hard rules of this model cannot hold")
    assert values.tolist() == pytest.approx(
        [row[-1] for row in Model.from_config(config).infer(gap=1e-9)["Q"]], abs=1e-3
    )


@pytest.mark.parametrize("distance", ["l1", "l2"])
@pytest.mark.parametrize("power", [" ^2", ""])
def test_gradcheck_passes_at_the_default_gap(power, distance):
    rules = [each.replace(" ^2", power) for each in RULES]
    layer = Layer(citations([*rules, ONE_TOPIC]), ["Guess"], ["Cat"], distance=distance).double()

    def values(given, logs):
        return torch.func.functional_call(layer, {"log_weights": logs}, ({"Guess": given},))["Cat"]

    arguments = guesses(2).requires_grad_(), layer.log_weights.detach().clone().requires_grad_()
    assert torch.autograd.gradcheck(values, arguments, atol=1e-4, rtol=1e-2)


def test_the_energy_is_the_objective_and_has_its_gradients():
    layer, given = Layer(citations(), ["Guess"], ["Cat"]).double(), guesses().requires_grad_()
    report = citations(guesses=given.detach()).infer(gap=1e-9).report
    (energy := layer.energy({"Guess": given})).backward()
    assert energy.item() == pytest.approx(report["objective"], rel=1e-5)
    assert layer.log_weights.grad.tolist() == pytest.approx([each["cost"] for each in report["rules"][:3]], abs=1e-4)
    truth = torch.tensor([0.9, 0.2], dtype=torch.float64, requires_grad=True)

    def clamped(given, truth):
        return layer.energy({"Guess": given}, {"Cat": ([0, 2], truth)})

    assert clamped(given, truth) > energy + 0.01
    assert torch.autograd.gradcheck(clamped, (guesses(2).requires_grad_(), truth), atol=1e-4)


def test_a_batch_is_its_rows_and_a_flat_input_serves_all():
    layer, batch = Layer(citations(), ["Guess", "Link"], ["Cat"]), guesses(3)
    links = torch.tensor([1.0, 0.8, 0.9], requires_grad=True)
    (together := layer({"Link": links, "Guess": batch})["Cat"])[:, 2].sum().backward()
    gradient, links.grad = links.grad, None
    (apart := torch.stack([layer({"Guess": row, "Link": links})["Cat"] for row in batch]))[:, 2].sum().backward()
    assert torch.allclose(together, apart, atol=1e-6) and not torch.allclose(together[0], together[1], atol=1e-2)
    assert torch.allclose(gradient, links.grad, atol=1e-4) and gradient.abs().max() > 1e-2
    assert layer({"Guess": batch[:0], "Link": links})["Cat"].shape == (0, 8)


def test_it_is_an_ordinary_module():
    layer, given = Layer(citations(), ["Guess"], ["Cat"]), {"Guess": guesses().float()}
    before = layer(given)["Cat"]
    assert before.dtype == torch.float32 and layer.weights.tolist() == pytest.approx([2, 0.7, 0.3])
    untrained, optimiser = copy.deepcopy(layer), torch.optim.SGD(layer.parameters(), 1e6)
    before[0].backward()
    optimiser.step()
    with torch.no_grad():
        after = layer(given)["Cat"]
    assert not after.requires_grad and layer.weights.min() > 0 and not torch.allclose(before, after, atol=1e-2)
    assert torch.allclose(untrained(given)["Cat"], before, atol=1e-5)
    untrained.load_state_dict(layer.state_dict())
    torch.save(layer, stored := io.BytesIO())
    for other in (untrained, torch.load(io.BytesIO(stored.getvalue()), weights_only=False), layer.double()):
        assert torch.allclose(other(given)["Cat"].float(), after, atol=1e-4)
    assert layer(given)["Cat"].dtype == torch.float64


@pytest.mark.parametrize("distance", ["l1", "l2"])
def test_learned_weights_go_back_into_a_model(distance):
    rules = [*RULES, "-0.1: Cat(P, 'x')"][: 3 + (distance == "l1")]
    layer = Layer(citations(rules, guesses()), distance=distance, smoothing=1e-4)
    layer.log_weights.data += torch.tensor([0.5, -1, 1, 0.3])[: len(rules)]
    expected = [row[-1] for row in layer.to_model().infer(gap=1e-9, distance=distance)["Cat"]]
    assert layer()["CAT"].tolist() == pytest.approx(expected, abs=1e-3)


def test_it_grounds_once_and_starts_from_the_last_solution(monkeypatch):
    layer = Layer(citations(), ["Guess"], ["Cat"])
    monkeypatch.setattr(LocalExecutor, "run", lambda *_: pytest.fail("it grounded again"))
    solve, starts = driver.solve, []
    before = layer({"Guess": guesses()})["Cat"]
    monkeypatch.setattr(driver, "solve", lambda *given: starts.append(given[1].tolist()) or solve(*given))
    after = layer({"Guess": guesses(seed=1)})["Cat"]
    assert set(before.tolist()) <= set(starts[0]) and before.tolist() != after.tolist()


def test_an_interrupt_while_grounding_loses_no_ground_rule(monkeypatch):
    layer, expected = (Layer(citations(RULES), ["Guess"], ["Cat"], grounding=each) for each in ("lazy", "eager"))
    layer({"Guess": torch.zeros(8)})
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(LocalExecutor, "run", lambda *_: signal_interrupt())
        layer({"Guess": guesses()})
    assert torch.allclose(layer({"Guess": guesses()})["Cat"], expected({"Guess": guesses()})["Cat"], atol=1e-5)


def signal_interrupt():
    raise KeyboardInterrupt


def changed(value, *place):
    given = guesses(2)[(0,) * (len(place) == 1)].clone()
    given[place] = value
    return {"Guess": given}


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (changed(np.nan, 1), r"GUESS has nan for GUESS\('a', 'x'\)"),
        (changed(1.01, 7), r"GUESS has 1.01 for GUESS\('z', 'y'\)"),
        (changed(-np.inf, 1, 0), r"-inf for GUESS\('9', 'x'\), in row 1 of the batch"),
        ({"Guess": guesses().view(4, 2)}, r"shape \(4, 2\), .* 8 atoms, from GUESS\('9', 'x'\) to GUESS\('z', 'y'\)"),
        ({"Guess": guesses(1, 1)}, r"GUESS has the shape \(1, 1, 8\)"),
        ({"Gues": guesses()}, "did you mean GUESS"),
        ({"Guess": "high"}, "GUESS is a str"),
        ({}, "the input GUESS is missing"),
        (guesses(), "takes a dict"),
    ],
)
def test_a_bad_input_names_its_predicate_and_atom(given, said):
    with pytest.raises(InputError, match=said):
        Layer(citations(), ["Guess"], ["Cat"])(given)


@pytest.mark.parametrize(
    ("rule", "arguments", "said"),
    [
        (ONE_TOPIC, {"inputs": ["Cat"]}, "CAT has no observations"),
        (ONE_TOPIC, {"outputs": ["Link"]}, "LINK has no targets"),
        (ONE_TOPIC, {"outputs": ["Cta"]}, "did you mean CAT"),
        (ONE_TOPIC, {"discrete": True}, "no gradient"),
        (ONE_TOPIC, {"gaps": 1}, "did you mean gap"),
        (ONE_TOPIC, {"smoothing": 0}, "smoothing is 0"),
        ("Cat(P, +C) <= 1 . {C: Guess(P, C)}", {"inputs": ["Guess"]}, "GUESS is in a filter"),
        ("1: Link(P, Q) & @Equal({P.Guess}, {Q.Guess}) -> Cat(P, 'x')", {"inputs": ["Guess"]}, "GUESS is in a set"),
    ],
)
def test_what_cannot_be_a_layer(rule, arguments, said):
    with pytest.raises(InputError, match=said):
        Layer(citations([*RULES, rule]), **arguments)


@pytest.mark.parametrize("grounding", ["eager", "lazy"])
@pytest.mark.parametrize("hard", [["Guess(P, +C) <= 1 ."], ["Guess(P, C) -> Cat(P, C) .", ONE_TOPIC]])
def test_inputs_that_break_hard_rules_are_an_error_and_the_layer_goes_on(hard, grounding):
    layer = Layer(citations([*RULES, *hard]), ["Guess"], ["Cat"], grounding=grounding)
    before = layer({"Guess": guesses() / 2})["Cat"]
    with pytest.raises(InfeasibleError, match=r"GUESS\('"):
        layer({"Guess": torch.full((8,), 0.7)})
    assert torch.allclose(layer({"Guess": guesses() / 2})["Cat"], before, atol=1e-5)
    softmax = torch.randn(2, 4, generator=torch.Generator().manual_seed(0)).softmax(dim=0).flatten() * (1 + 1e-5)
    assert layer({"Guess": softmax})["Cat"].max() > 0.5


def test_an_infeasible_row_of_a_batch_is_named():
    layer, batch = Layer(citations([*RULES, "Guess(P, +C) <= 1 ."]), ["Guess"], ["Cat"]), guesses(4) / 2
    batch[2] = 0.7
    with pytest.raises(InfeasibleError, match="in row 2 of the batch"):
        layer({"Guess": batch})


def gradient_penalty(function, given):
    (slopes,) = torch.autograd.grad(function(given.requires_grad_()), given, create_graph=True)
    (slopes.square().sum() + given.sum()).backward()


@pytest.mark.parametrize("of_energy", [False, True])
@pytest.mark.parametrize(
    "differentiate",
    [
        gradient_penalty,
        torch.autograd.functional.hessian,
        lambda function, given: torch.autograd.functional.jvp(function, given, given),
        lambda function, given: torch.func.grad(function)(given),
    ],
)
def test_there_is_no_second_derivative(differentiate, of_energy):
    layer = Layer(citations(), ["Guess"], ["Cat"])

    def function(given):
        return layer.energy({"Guess": given}) if of_energy else layer({"Guess": given})["Cat"][0]

    with pytest.raises(PslError, match="no second derivative"):
        differentiate(function, guesses())


def test_a_compiled_network_has_the_same_values_and_gradients():
    layer, found = Layer(citations(), ["Guess"], ["Cat"]), []

    def loss(scores):
        return layer({"Guess": scores.sigmoid()})["Cat"].square().sum() + layer.energy({"Guess": scores.sigmoid()})

    for function in (loss, torch.compile(loss, backend="aot_eager")):
        value = function(scores := guesses().requires_grad_())
        found.append(torch.cat([value[None], *torch.autograd.grad(value, (scores, layer.log_weights))]))
    assert torch.allclose(*found, atol=1e-4) and found[0].abs().min() > 0


def test_a_solve_that_is_cut_short_is_an_error():
    with pytest.raises(PslError, match="time limit"):
        Layer(citations(), ["Guess"], ["Cat"], time_limit=0)({"Guess": guesses()})


def test_linear_hinges_on_a_large_graph_are_near_the_exact_optimum():
    rng, atoms = np.random.default_rng(0), np.indices((500, 4)).reshape(2, -1).T
    rules = [each.replace(" ^2", "") for each in (*RULES, ONE_TOPIC)]
    built = Model(rules).add_predicate("Link", 2, observations=np.unique(rng.integers(500, size=(2000, 2)), axis=0))
    given = rng.dirichlet([0.3] * 4, 500).ravel()
    built.add_predicate("Guess", 2, observations={"paper": atoms[:, 0], "topic": atoms[:, 1], "value": given})
    layer = Layer(built.add_predicate("Cat", 2, targets=atoms), ["Guess"], ["Cat"], smoothing=0.003).double()
    given, direction = torch.tensor(given).clamp(1e-3, 0.999).requires_grad_(), torch.tensor(rng.normal(size=(2, 2000)))
    (layer({"Guess": given})["Cat"] @ direction[0]).backward()
    above, below = (layer({"Guess": given + step * direction[1]})["Cat"] @ direction[0] for step in (1e-8, -1e-8))
    assert (given.grad @ direction[1]).item() == pytest.approx((above - below).item() / 2e-8, rel=0.05)
    assert layer.energy({"Guess": given}).item() == pytest.approx(built.infer().report["objective"], rel=0.02)


def test_nothing_else_imports_torch():
    script = """
import sys, deltapsl, deltapsl.compat
data = {"targets": [["a"]], "truth": [["a"]]}
deltapsl.Model(["1: !P(A) ^2", "1: P(A) >= 1"]).add_predicate("P", 1, **data).learn().model.infer()
from deltapsl import *
sys.exit("torch" in sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)
