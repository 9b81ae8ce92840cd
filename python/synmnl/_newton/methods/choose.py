"""From a method's name, or "auto", to the method."""

from collections.abc import Callable

from synmnl._common import InputError
from synmnl._model import CompiledRules
from synmnl._model.decomposition import TreeDecomposition
from synmnl._newton.methods import dp
from synmnl._newton.methods.contenders import Contenders, has_few_places
from synmnl._newton.methods.reference import Reference
from synmnl._newton.methods.staged import Staged
from synmnl._newton.methods.step import COARSE_MARGIN, Method, Setting
from synmnl._quadratic import solve_milp
from synmnl._quadratic.unconstrained import solve_unconstrained


def _auto(setting: Setting) -> Method:
    model, rules, _, budget, _ = setting
    plan = dp.given_plan(setting)
    if rules.rows is not None:
        return Contenders(setting, _ruled) if has_few_places(setting) else _ruled(setting)
    if plan is None and (kind := dp.forest_kind(model, budget.context)):
        return dp.ForestDp(setting, kind)
    plan = plan or dp.thin_plan(model, budget)
    return Staged(setting, solve_unconstrained) if plan is None else dp.Bags(setting, plan)


# These two are loaded when used, to keep `import synmnl` quick.
def _ruled(setting: Setting) -> Method:
    from synmnl._quadratic.constrained import ConstrainedSearch

    return Staged(setting, ConstrainedSearch().maximise, COARSE_MARGIN)


def _lp(setting: Setting) -> Method:
    from synmnl._newton.methods.lp import SalesLp

    return SalesLp(setting)


METHODS: dict[str, Callable[[Setting], Method]] = {
    "auto": _auto,
    "path": lambda setting: dp.ForestDp(setting, "path"),
    "tree": lambda setting: dp.ForestDp(setting, "tree"),
    "bags": lambda setting: dp.Bags(setting, dp.required_plan(setting)),
    "lp": _lp,
    "milp": lambda setting: Staged(setting, solve_milp, COARSE_MARGIN),
    "reference": Reference,
}
# The others keep only include and exclude.
WITH_ROWS = ("auto", "milp", "reference")


def check(method: str, decomposition: TreeDecomposition | None, rules: CompiledRules) -> None:
    """Refuse a method that does not exist, or does not go with the other arguments."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if rules.rows is not None and method not in WITH_ROWS:
        raise InputError(
            f"method {method!r} keeps only include and exclude; "
            "for other rules use 'auto' or 'milp'"
        )
    if decomposition is None:
        return
    if not isinstance(decomposition, TreeDecomposition):
        raise InputError(
            f"decomposition must be a TreeDecomposition, not {type(decomposition).__name__}"
        )
    if method not in ("auto", "bags"):
        raise InputError(f"method {method!r} does not use a decomposition; 'auto' and 'bags' do")


def choose(method: str, setting: Setting) -> Method:
    return METHODS[method](setting)
