"""`solve_many`. The tests on a Dask cluster are in cli/test_stores.py, which starts one."""

import itertools
import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import synmnl
from cases import enumerate_all, random_models
from synmnl import InfeasibleError, InputError, Model, solve_many

MODELS = [model for _, model in random_models(20, most=7)]
OPTIMA = [pytest.approx(enumerate_all(model).profit.max(), rel=1e-9) for model in MODELS]


def profits(solutions):
    return [solution.expected_profit for solution in solutions]


class Manual(Executor):
    """Runs the first `limit` tasks as they come, and no others."""

    def __init__(self, limit):
        self.limit, self.futures = limit, []

    def submit(self, function, *arguments):
        self.futures.append(future := Future())
        if len(self.futures) <= self.limit:
            future.set_result(function(*arguments))
        return future


def test_the_result_has_the_shape_and_order_of_the_input():
    listed = solve_many(MODELS)
    assert isinstance(listed, list)
    assert profits(listed) == OPTIMA
    assert profits(solve_many(iter(MODELS), threads=3)) == OPTIMA
    named = solve_many({f"s{-i}": model for i, model in enumerate(MODELS)})
    assert list(named) == [f"s{-i}" for i in range(20)]
    assert profits(named.values()) == OPTIMA
    assert (solve_many([]), solve_many({}), list(solve_many(iter(())))) == ([], {}, [])


def test_processes_give_solutions_of_the_caller_s_own_models():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        solutions = solve_many(MODELS, executor=pool)
        assert pool.submit(abs, -1).result() == 1
    assert profits(solutions) == OPTIMA
    assert all(each._model is model for each, model in zip(solutions, MODELS, strict=True))


def test_a_worker_does_not_send_the_model_back():
    executor = Manual(1)
    solve_many([synmnl.datasets.synthetic("path", 10_000)], executor=executor)
    assert len(pickle.dumps(executor.futures[0].result())) < 20_000


def test_an_endless_supply_is_read_only_as_far_as_needed():
    taken = itertools.count()
    results = solve_many((MODELS[0] for _ in taken), in_flight=3)
    assert profits(itertools.islice(results, 10)) == [OPTIMA[0]] * 10
    assert 10 <= next(taken) <= 10 + 3


def test_dropping_the_iterator_cancels_what_has_not_started():
    executor = Manual(1)
    results = solve_many(iter(MODELS), executor=executor, in_flight=4)
    next(results)
    del results
    assert [future.cancelled() for future in executor.futures] == [False, True, True, True]


def test_rules_reach_every_model_even_from_a_generator():
    models = [Model([1, 2, 3], [0.1, 0.1, 0.1])] * 3
    solutions = solve_many(models, exclude=(each for each in [2]), max_products=1)
    assert [solution.products for solution in solutions] == [[1]] * 3


def test_an_error_names_its_model_or_takes_its_place():
    models = {"big": Model([1, 1], [1, 1]), "small": Model([1], [1]), "odd": "text"}
    results = solve_many(models, min_products=2, return_errors=True)
    assert list(map(type, results.values())) == [synmnl.Solution, InfeasibleError, InputError]
    del models["odd"]
    with pytest.raises(InfeasibleError, match="while solving model 'small'"):
        solve_many(models, min_products=2)


def test_an_executor_that_closes_midway_does_not_lose_the_results_so_far():
    pool = ThreadPoolExecutor(1)
    results = solve_many(iter(MODELS[:2]), executor=pool, in_flight=1, return_errors=True)
    assert next(results).expected_profit == OPTIMA[0]
    pool.shutdown()
    assert isinstance(next(results), RuntimeError)


@pytest.mark.parametrize(
    "options",
    [{"method": "x"}, {"max_products": -1}, {"threads": 0}, {"in_flight": 0}, {"executor": 2}],
)
def test_a_bad_option_is_raised_at_once(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve_many(iter(MODELS), return_errors=True, **options)


def test_what_is_for_one_model_is_refused():
    with pytest.raises(TypeError, match="start"):
        solve_many(MODELS, start=None)
    with pytest.raises(InputError, match="iterable of models"):
        solve_many(MODELS[0])
