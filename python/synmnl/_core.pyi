from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synmnl._common import Audit, Audits, Fixed, Floats, Guess, Indices, Ints, Mask

_Ordering: TypeAlias = tuple[Indices, int, int]
_Forest: TypeAlias = tuple[Indices | None, Indices, Floats, Floats]

MAX_COUNT: int
MAX_WIDTH: int
OVERDRAFT: float

class Timeout(Exception): ...

def instruction_sets() -> list[str]: ...
def check_in_this_thread(check: Callable[[], None]) -> None: ...
def check_signals() -> None: ...

class Context:
    def __init__(self, threads: int, seconds: float) -> None: ...
    @property
    def threads(self) -> int: ...
    def seconds_left(self) -> float: ...
    def poll(self) -> None: ...
    def begin_stage(self, name: str, /) -> bool: ...
    def end_stage(self) -> None: ...
    def count_nodes(self, count: int, /) -> None: ...
    def counters(self) -> tuple[dict[str, float], int, int | None]: ...

class Graph:
    @property
    def size(self) -> int: ...
    @property
    def ends(self) -> Indices: ...
    def first(self, count: int, context: Context) -> Graph: ...
    def traverse(self, context: Context) -> tuple[Indices, Indices, Indices]: ...

def wire(size: int, source: Ints, target: Ints, context: Context) -> tuple[Graph, Indices, int]: ...
def form_of(
    size: int, source: Ints, target: Ints, boost: Floats, context: Context
) -> tuple[Indices | None, Indices | None, Floats, Floats] | None: ...
def gathered(values: Floats, order: Indices, context: Context) -> Floats: ...
def scattered(values: Mask, order: Indices) -> Mask: ...
def contenders(
    profit: Floats,
    weight: Floats,
    no_purchase: float,
    columns: tuple[Ints, Ints, Floats],
    forest: tuple[Indices, Floats, Floats],
    most: int,
    fixed: Fixed | None,
    start: Mask,
    context: Context,
) -> tuple[Ints, Ints, Ints, Floats]: ...
def sample_forest(parent: Indices, stride: int, context: Context) -> tuple[Indices, Indices]: ...
def root_forest(parent: Ints, context: Context) -> tuple[Indices, Indices | None, int]: ...

class Path:
    def __init__(
        self,
        profit: Floats,
        weight: Floats,
        to_previous: Floats,
        to_next: Floats,
        no_purchase: float | None,
        context: Context,
    ) -> None: ...
    def audit(self) -> Audit: ...
    def sales(self, offered: Mask, context: Context) -> tuple[float, float]: ...
    def guess(self, no_purchase: float, context: Context) -> Guess: ...
    def solve(
        self, delta: float, fixed: Fixed | None, context: Context
    ) -> tuple[Mask, float, float]: ...

class Forest:
    def __init__(
        self,
        parent: Indices,
        profit: Floats,
        weight: Floats,
        to_parent: Floats,
        to_child: Floats,
        context: Context,
    ) -> None: ...
    def audit(self) -> Audit: ...
    def sales(self, offered: Mask, context: Context) -> tuple[float, float]: ...
    def guess(self, no_purchase: float, context: Context) -> Guess: ...
    def solve(
        self, delta: float, fixed: Fixed | None, context: Context
    ) -> tuple[Mask, float, float]: ...

_Parts: TypeAlias = tuple[Path | Forest, Audit, tuple[Any, ...], tuple[Any, ...]]

class Network:
    def __init__(
        self,
        graph: Graph,
        lifts: Indices,
        profit: Floats,
        weight: Floats,
        boost: Floats,
        find_overdrafts: bool,
        context: Context,
    ) -> None: ...
    def audit(self) -> Audit: ...
    def sales(self, offered: Mask, context: Context) -> tuple[float, float]: ...
    def reply(self, delta: float, others: Mask, context: Context) -> Mask: ...
    def terms(self, delta: float, linear: Floats, pair: Floats, context: Context) -> None: ...

# The fields of a Step, then its level, whether the search paused, and what may have cancelled.
Reply: TypeAlias = tuple[tuple[Mask, float, float, float, float], float, bool, float]

class Search:
    def step(self, level: float, work: float, /) -> Reply: ...
    def consider(self, offered: Mask, /) -> Reply: ...
    def ranking(self) -> list[int]: ...
    def seconds_left(self) -> float: ...
    def counters(self) -> tuple[dict[str, float], int, int | None]: ...
    def hand_over(self, context: Context, /) -> None: ...
    def peak(self) -> tuple[float, float]: ...
    def request(self) -> tuple[Floats, Floats, float, Floats | None, Mask | None]: ...

class Prepared:
    def open(
        self,
        request: tuple[Any, ...],
        no_purchase: float,
        margin: float,
        work: float,
        seconds: float,
        /,
    ) -> tuple[Search, float, Reply] | None: ...

class RequestBatch:
    def __init__(self, prepared: Prepared, tables: list[Any], no_purchase: Floats, /) -> None: ...
    def step(
        self, levels: Floats | None, margin: float, work: float, ranking: Ints, context: Context, /
    ) -> tuple[Mask, Floats]: ...

def prepare_few_places(
    profit: Floats,
    weight: Floats,
    synergies: tuple[Ints, Ints, Floats],
    least: int,
    most: int,
    groups: tuple[Indices, Indices] | None,
    fixed: Fixed | None,
    slots: Floats | None,
    context: Context,
    /,
) -> Prepared: ...
def prepare_forest(
    profit: Floats,
    weight: Floats,
    no_purchase: float,
    order: Indices | None,
    parent: Indices,
    to_parent: Floats,
    to_child: Floats,
    is_path: bool,
    context: Context,
    /,
) -> Prepared: ...
def fill_greedily(
    profit: Floats,
    weight: Floats,
    no_purchase: float,
    rows: tuple[Any, ...] | None,
    fixed: Fixed | None,
    start: Mask,
    /,
) -> Mask: ...
def audit_scenarios(
    count: int, profit: Floats, weight: Floats, drain: Floats, context: Context
) -> Audits: ...
def open_scenarios(
    forest: _Forest,
    profit: Floats,
    weight: Floats,
    drain: Floats,
    no_purchase: Floats,
    guess: float,
    context: Context,
) -> tuple[Audits, Floats, Mask, Floats]: ...
def solve_scenarios(
    forest: _Forest,
    profit: Floats,
    weight: Floats,
    delta: Floats,
    fixed: Fixed | None,
    context: Context,
) -> tuple[Mask, Floats]: ...
def solve_on_any_graph(
    graph: Graph,
    lifts: Indices,
    profit: Floats,
    weight: Floats,
    boost: Floats,
    delta: Floats,
    fixed: Fixed | None,
    most: int,
    plan: BagPlan | None,
    bytes: float,
    context: Context,
) -> tuple[Mask, Floats, Floats]: ...
def value(graph: Graph, linear: Floats, pair: Floats, offered: Mask) -> float: ...
def decide(
    graph: Graph,
    linear: Floats,
    pair: Floats,
    fixed: Fixed | None,
    out_margin: Floats | float,
    in_margin: Floats | float,
    context: Context,
) -> Fixed: ...
def restrict(
    graph: Graph, linear: Floats, pair: Floats, fixed: Fixed, context: Context
) -> tuple[Graph, Floats, Floats, Indices]: ...
def roof_dual(
    graph: Graph, linear: Floats, pair: Floats, context: Context
) -> tuple[float, Fixed]: ...
def anneal(
    graph: Graph, linear: Floats, pair: Floats, start: Mask, sweeps: int, context: Context
) -> Mask: ...
def tightened(
    start: Ints, index: Ints, value: Floats, lower: Floats, upper: Floats, context: Context
) -> tuple[Ints, Ints, Floats, Floats, Floats] | None: ...

class Constrained:
    def __init__(
        self,
        graph: Graph,
        linear: Floats,
        pair: Floats,
        start: Ints,
        index: Ints,
        value: Floats,
        lower: Floats,
        upper: Floats,
        context: Context,
    ) -> None: ...
    def estimate(
        self, sweeps: int, share: Floats, on_rows: Floats, on_edges: Floats, context: Context
    ) -> None: ...
    def repair(self, start: Mask, work: float, context: Context) -> Mask: ...
    def improve(
        self, start: Mask, flip_cost: Floats, size: float, seed: int, work: float, context: Context
    ) -> tuple[Mask, float]: ...
    def partition(self, largest: int, context: Context) -> Indices: ...
    def shortlists(
        self,
        start: Indices,
        members: Indices,
        hint: Mask,
        count: int,
        margin: float,
        work: float,
        context: Context,
    ) -> list[tuple[Mask, Floats, float]]: ...

class BranchAndBound:
    def search(
        self, whole: Constrained, threshold: float, work: float, context: Context
    ) -> Mask | None: ...
    @property
    def excess(self) -> float: ...

def are_plain_ids(ids: tuple[object, ...], context: Context) -> bool: ...

class TextColumn:
    @staticmethod
    def distinct(column: object, size: int, context: Context) -> TextColumn | None: ...
    def __len__(self) -> int: ...
    def to_list(self) -> list[str]: ...

class SemidefiniteSearch:
    @staticmethod
    def bytes(products: int, rows: int) -> float: ...
    def search(
        self, whole: Constrained, threshold: float, work: float, context: Context
    ) -> Mask | None: ...
    @property
    def excess(self) -> float: ...
    @property
    def work(self) -> float: ...

def peel(graph: Graph, context: Context) -> _Ordering: ...
def sweep(graph: Graph, context: Context) -> _Ordering: ...
def greedy(
    graph: Graph, by_fill: bool, seed: int, patience: float, context: Context
) -> _Ordering: ...
def check_bags(
    graph: Graph, start: Ints, members: Ints, tree: Ints, context: Context
) -> tuple[int, list[int], Indices]: ...

class Elimination:
    @property
    def width(self) -> int: ...
    @property
    def states(self) -> float: ...
    @property
    def tail(self) -> int: ...
    def arrays(self) -> tuple[Indices, NDArray[np.uint64], Indices]: ...
    def postorder(self) -> Indices: ...

def eliminate(
    graph: Graph, order: Indices, tail: int, max_width: int, context: Context
) -> Elimination | None: ...

class BagPlan:
    def __init__(self, elimination: Elimination, context: Context) -> None: ...
    @property
    def bytes(self) -> int: ...

class CountPlan:
    def __init__(
        self, elimination: Elimination, usage: Floats, lower: float, upper: float, context: Context
    ) -> None: ...
    @property
    def work(self) -> float: ...
    @property
    def bytes(self) -> float: ...
    def solve(self, linear: Floats, pair: Floats, context: Context) -> tuple[Mask, float]: ...

def plan_counts(
    graph: Graph,
    usage: Floats,
    lower: float,
    upper: float,
    work: float,
    memory: float,
    context: Context,
) -> CountPlan | None: ...

class BagTables:
    def __init__(self, plan: BagPlan) -> None: ...
    def solve(
        self, linear: Floats, pair: Floats, fixed: Fixed | None, context: Context
    ) -> Mask: ...

_Columns: TypeAlias = tuple[Floats, ...]

def extremes(values: Floats, context: Context) -> tuple[float, float]: ...
def best_prices(
    demand: _Columns, delta: float, most: float, offered: Mask | None, context: Context
) -> tuple[Floats, bool, float, float]: ...
def rung_ends(demand: _Columns, rungs: _Columns, hold_empty: bool, context: Context) -> Floats: ...
def without_ending(demand: _Columns, rungs: _Columns, context: Context) -> Mask: ...
def best_rungs(
    demand: _Columns, rungs: _Columns, delta: float, most: float, cap: float, context: Context
) -> tuple[Floats, bool, float, float]: ...
def solve_priced_path(
    demand: _Columns,
    path: _Columns,
    delta: float,
    most: float,
    fixed: Fixed | None,
    context: Context,
) -> tuple[bool, Mask, float, float]: ...

class PriceSearch:
    def __init__(
        self,
        ladders: tuple[Any, ...],
        segments: tuple[Any, ...],
        fixed: Fixed,
        shelf: tuple[Any, ...],
        ties: tuple[Any, ...],
        floors: list[float],
        gap: float,
        memory: float,
        has_trials: bool,
        context: Context,
    ) -> None: ...
    def offer(self, rungs: Ints) -> None: ...
    def advance(self, context: Context) -> bool: ...
    def best(self) -> Ints | None: ...
    def bound(self) -> float: ...

class Segments:
    def __init__(
        self,
        graph: Graph,
        lifts: Indices,
        profit: Floats,
        weight: Floats,
        boost: Floats,
        no_purchase: Floats,
        share: Floats,
        context: Context,
    ) -> None: ...
    def profits(self, offered: Mask, context: Context) -> tuple[float, Floats]: ...
    @staticmethod
    def profits_once(
        graph: Graph,
        lifts: Indices,
        profit: Floats,
        weight: Floats,
        boost: Floats,
        no_purchase: Floats,
        share: Floats,
        offered: Mask,
        context: Context,
    ) -> tuple[float, Floats]: ...
    def tangent(self, offered: Mask, context: Context) -> tuple[Floats, Floats]: ...
    def overestimate(
        self, point: Floats, order: Indices, context: Context
    ) -> tuple[float, Floats, Floats, Floats]: ...
    def restricted(self, fixed: Fixed, context: Context) -> Segments: ...

class BranchAndCut:
    def __init__(
        self,
        segments: Segments,
        start: Ints,
        index: Ints,
        value: Floats,
        lower: Floats,
        upper: Floats,
        fixed: Fixed,
        margin: float,
        memory: float,
        context: Context,
    ) -> None: ...
    def search(self, offered: Mask, work: float, context: Context) -> float: ...
    @property
    def bound(self) -> float: ...
    @property
    def is_complete(self) -> bool: ...
