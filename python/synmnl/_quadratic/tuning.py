"""The search's parameters. They decide how long it takes, and no proof rests on any of them."""

from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Tuning:
    """The limits and shares of effort of each stage of the search, grouped by stage.

    Work is counted in the kernels' units and tables in states, of a nanosecond or two each.
    """

    default: ClassVar["Tuning"]  # for a search that is given none

    # Without rows: when to use the bag DP.
    cheap_states: float = 500  # per product and edge; a DP this small runs before annealing
    quick_states: float = 2**29  # a DP this small runs before any search
    repeated_states: float = 2**17  # per product, for a DP that is rerun for each multiplier
    max_states: float = 2**38  # no larger DP is run
    max_conditioned: int = 12  # products that are enumerated so that the tables fit
    # Without rows: annealing and probing.
    anneal_sweeps: int = 200
    probing: bool = True
    probe_states: float = 2**18  # the largest DP that may solve one choice of a product

    # The semidefinite search.
    max_sdp_size: int = 2000
    sdp_bytes: float = 2**27  # the memory that it may take whatever the memory limit
    sdp_turn: float = 3e7  # work between two outcomes
    sdp_root_work: float = 3000  # times the square of the size; a DP that costs less goes first
    sdp_share_of_bags: float = 1 / 4  # it gives way to a DP after this share of the DP's work
    sdp_shares: tuple[float, float] = 1 / 8, 8  # its work over other stages': behind, and ahead
    sdp_lead: float = 1.25  # it is ahead if its excess is so many times less than theirs
    sdp_edges: float = 1  # under rows, it runs only with at least so many edges per product

    # Under rows: branch and bound.
    turn: float = 2e8  # work between two outcomes
    planes_work: float = 3e7  # the first turn of the branch and cut on a mixture
    first_turn: float = 4e6  # the first turn that alternates with heuristics; 0 skips them all
    short_search: float = 4e6  # work that often ends the search of a small or nearly closed core
    small_size: int = 60  # a problem this small gets a short search before presolve
    nearly_closed: float = 1e7  # an excess of so many times the precision: 0.2% of the target
    core_size: int = 250  # a problem this small goes to branch and bound before blocks
    max_simplex_size: int = 3000  # past this, the dense basis may be too large
    dense_edges: int = 8000  # with more edges, nodes are slow, so the heuristics go first
    # Under rows: presolve.
    presolve_rounds: int = 20
    linear_rounds: int = 12
    linear_sweeps: int = 15
    few_rows: int = 1  # with more, the multipliers come from the linear relaxation
    line_steps: int = 40  # the most steps of a search along one multiplier
    probes: int = 8  # the most solves to find the products that the Lagrangian bound fixes
    lagrangian_states: float = 2**24  # a small core with a DP this small gets a Lagrangian bound
    sieve: float = 8  # keeps the products that would fill the rows so many times over
    # Under one row: the most work for a pass of the DP over counts.
    count_root: float = 30  # times the square of the size; about what a root of branching takes
    count_work: tuple[float, float] = 1e9, 1e11  # before blocks, and at last
    # Under rows: primal heuristics.
    heuristics: bool = True
    repair_work: float = 4e6
    repair_turns: int = 5
    least_improve_work: float = 8e6  # about one round of neighbourhoods
    least_share: float = 1 / 4  # the share of their turn that they use while gaining little
    # Under rows: blocks.
    always_blocks: bool = False  # use blocks however many rows and synergies link them
    block_size: int = 250
    max_blocks_size: int = 200_000  # past this, one round takes longer than presolve does in all
    block_work: float = 5e7
    bundle_steps: int = 100
    bundle_stall: float = 0.03  # a step that promises under this share of the excess is the last
    bundle_friction: float = 0.01  # the cost of moving a multiplier, as a share of its best gain
    bundle_planes: int = 60  # for each block
    improve_a_product: float = 2e4  # the heuristics' work after a step, while the gap is wide
    max_listed: int = 20_000  # assortments in all shortlists together
    master_turns: tuple[float, float] = 0.125, 64  # turns for the first and last master problem
    # HiGHS: the turns of branch and bound before it, by how well the problem suits it.
    highs_at_once: float = 1 / 8
    highs_soon: float = 2
    highs_late: float = 50
    highs_nodes: int = 200  # the nodes of its first turn
    highs_runs: int = 3  # the most runs, while each ends at an assortment that breaks a true row
    # The first feasible assortment, in rounds of doubling work.
    feasibility_work: tuple[float, float] = 3e6, 4e9  # the work of the first and last round
    feasibility_highs_round: int = 4  # the round in which HiGHS joins
    feasibility_nodes: int = 100  # the nodes of HiGHS's first turn


Tuning.default = Tuning()
