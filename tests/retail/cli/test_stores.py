"""`synmnl solve --by`, on local cores and on a Dask cluster."""

import os
import signal
import socket
from pathlib import Path

import dask
import polars as pl
import pytest
from distributed import Client, LocalCluster

import synmnl

BY = "solve", "p.csv", "s.csv", "--by", "store"


@pytest.fixture
def stores(cli):
    Path("p.csv").write_text(
        "store,product,profit,weight,kind\n"
        "north,a,4,1,x\nsouth,a,4,1,x\nnorth,b,-1,0,y\nnorth,c,3,1,y\neast,c,3,2,y\n"
    )
    Path("s.csv").write_text("source,target,boost\nb,a,2\n")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("dask"))}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def assortments(result):
    return {store: "".join(each["products"]) for store, each in result["stores"].items()}


def test_each_store_is_solved_alone_in_the_order_of_the_file(cli, stores):
    result = cli.json(*BY, "-o", "out.csv", "--verify")
    assert [(store, each["expected_profit"]) for store, each in result["stores"].items()] == [
        ("north", pytest.approx(12 / 4)),
        ("south", pytest.approx(4 / 2)),
        ("east", pytest.approx(6 / 3)),
    ]
    assert result["errors"] == {}
    assert pl.read_csv("out.csv").select("store", "product", "weight").rows() == [
        ("north", "a", 3),
        ("north", "b", 0),
        ("south", "a", 1),
        ("east", "c", 2),
    ]


def test_a_bad_store_is_named_and_the_others_are_written(cli, stores):
    with open("p.csv", "a") as file:
        file.write("west,a,1,-1,x\n")
    result = cli(*BY, "-o", "out.csv", "--min-products", 2, code=2)
    errors = result.stderr.splitlines()
    assert errors[0].startswith("Error: store 'south', 'east': no assortment")
    assert errors[1].startswith("Error: store 'west': p.csv, row 7")
    assert "1 optimal, 3 failed" in result.stdout
    assert set(pl.read_csv("out.csv")["store"]) == {"north"}
    assert list(cli.json(*BY, code=2)["errors"]) == ["west"]


@pytest.mark.parametrize(
    ("flags", "north", "south", "east"),
    [
        ("--exclude a", "c", "", "c"),
        ("--include c", "abc", "a", "c"),
        ("--conflicts a b", "ac", "a", "c"),
        ("--requires a c", "abc", "", "c"),
        ("--rules rules.toml", "a", "a", ""),
    ],
)
def test_rules_hold_where_their_products_are_carried(cli, stores, flags, north, south, east):
    Path("rules.toml").write_text(
        "version = 1\n[[group_limit]]\ngroups = 'kind'\nat_most = {y = 0}"
    )
    result = cli.json(*BY, *flags.split())
    assert assortments(result) == {"north": north, "south": south, "east": east}


@pytest.mark.parametrize(
    ("flags", "problem"),
    [
        ("--exclude d", "product 'd', which no store has"),
        ("--requires d a", "product 'd', which no store has"),
        ("--rules rules.toml", "kind 'z', which no store has"),
        ("--max-per brand=1", "no column 'brand'"),
        ("--time-limit -1", "time_limit"),
        ("--by region", "no column 'region'"),
    ],
)
def test_what_is_wrong_for_every_store_is_said_once(cli, stores, flags, problem):
    Path("rules.toml").write_text(
        "version = 1\n[[group_limit]]\ngroups = 'kind'\nat_most = {z = 0}"
    )
    assert problem in cli.refusal(*BY, *flags.split())


def test_ctrl_c_keeps_the_finished_stores_and_does_not_wait_for_the_rest(ctrl_c, hard):
    products, synergies = (frame.with_columns(store=pl.lit("hard")) for frame in hard.to_frames())
    easy = products.head(2).with_columns(store=pl.lit("easy"))
    pl.concat([easy, products]).write_csv("p.csv")
    synergies.write_csv("s.csv")
    result = ctrl_c(*BY, "--json", "-o", "out.csv", cue="1 of 2 done")
    assert (list(result["stores"]), result["errors"]) == (["easy"], {})
    assert result["unfinished"] == ["hard"]
    assert set(pl.read_csv("out.csv")["store"]) == {"easy"}


def test_an_unreachable_scheduler_gets_one_message(cli, stores):
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "cannot reach a Dask scheduler" in cli.refusal(*BY, "--scheduler", address)


def test_a_cluster_gives_the_local_results_and_errors(cli, stores, client):
    def tasks_run():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before, flags = tasks_run(), (*BY, "--min-products", 2, "--max-per", "kind=1")
    remote = cli.json(*flags, "--scheduler", client.scheduler.address, code=2)
    local = cli.json(*flags, code=2)
    for store in *remote["stores"].values(), *local["stores"].values():
        del store["statistics"]  # they hold times
    assert remote == local
    assert tasks_run() - before == 3


def test_200_stores_survive_the_death_of_a_worker(client, tmp_path):
    workers, note = set(client.run(os.getpid).values()), tmp_path / "victim"
    assert len(workers - {os.getpid()}) == 2

    class Fatal(synmnl.Model):
        """Ends the first worker that receives it."""

        def __setstate__(self, state):
            if os.getpid() in workers and not note.exists():
                note.write_text(str(os.getpid()))
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
            super().__setstate__(state)

    models = {i: synmnl.datasets.synthetic("ktree", 60, width=3, seed=i) for i in range(200)}
    models[100] = Fatal(models[100].profit, models[100].weight, models[100].synergies)
    local, remote = synmnl.solve_many(models), synmnl.solve_many(models, executor=client)
    assert int(note.read_text()) not in client.run(os.getpid, on_error="ignore").values()
    assert list(remote) == list(models)
    for store, solution in remote.items():
        assert solution.products == local[store].products
        assert solution.expected_profit == local[store].expected_profit


@pytest.mark.parametrize("key", ["0.50", "0.5", ".5"])
def test_a_group_that_is_a_number_is_named_however_it_is_spelt(cli, key):
    rows = "A,a,10,.1,0.50\nA,b,9,.1,0.75\nB,c,9,.1,0.75\n"
    Path("p.csv").write_text(f"store,product,profit,weight,size\n{rows}")
    Path("r.toml").write_text(f'version=1\n[[group_limit]]\ngroups="size"\nat_most={{"{key}"=0}}\n')
    by_store = cli.json("solve", "p.csv", "--by", "store", "--rules", "r.toml")["stores"]
    assert [each["products"] for each in by_store.values()] == [["b"], ["c"]]
    assert cli.json("solve", "p.csv", "--rules", "r.toml")["products"] == ["b", "c"]


def test_shared_synergies_with_a_column_of_stores_are_doubted(cli, stores):
    assert "gets all rows" not in cli(*BY).stderr
    Path("s.csv").write_text("Shop,source,target,boost\nsouth,b,a,2\n")
    assert "If 'Shop' says which, head it 'store'" in cli(*BY).stderr


def test_customers_give_each_store_a_total(cli, stores):
    lines = cli(*BY, "--customers", "1,000").stdout.splitlines()
    assert next(each for each in lines if each.startswith("south")).split()[2] == "2,000"


def test_a_repeated_flag_that_takes_one_value_is_doubted(cli, stores):
    said = cli(*BY, "--max-products", 1, "--max-products", 2, "--exclude", "b", "--exclude", "b")
    assert said.stderr.count("takes one value") == 1
    assert "--max-products takes one value, so only the last one counts" in said.stderr
