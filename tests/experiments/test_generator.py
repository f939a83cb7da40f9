from collections import Counter

import numpy as np
import pandas as pd
import pytest

from tests.oda.milp.cases import limits, paper
from transit_od.errors import InputError
from transit_od.experiments.generator import SETS, generate_instance, paper_instances
from transit_od.experiments.random_sets import instance_case
from transit_od.oda.milp import solve_milp
from transit_od.oda.verify import verify


@pytest.fixture(scope="module")
def sets():
    return {name: generate_instance(12, 3, name, 5) for name in SETS}


def test_a_set_has_the_rows_of_the_papers_tables():
    instances = paper_instances("ed")
    assert len(set(instances)) == 67
    assert Counter(lines for _, lines, _ in instances) == {1: 17, 2: 17, 3: 17, 4: 11, 5: 5}


def test_a_seed_repeats_its_instance(sets):
    for name, table in generate_instance(12, 3, "epsilon", 5).items():
        pd.testing.assert_frame_equal(table, sets["epsilon"][name])
    assert not generate_instance(12, 3, "ed", 6)["truth"].equals(sets["ed"]["truth"])


def test_routes_share_no_stop_and_split_equally(sets):
    rides = sets["ed"]["proportions"].merge(sets["ed"]["segments"])
    assert len(rides.groupby(["origin", "destination"])) == 12 * 11
    for (origin, _), own in rides.groupby(["origin", "destination"]):
        assert own.loc[own["from_node"] != origin, "from_node"].is_unique
        assert own["line"].nunique() <= 3
        assert (own["proportion"] == 1 / own["line"].nunique()).all()


def test_the_ed_sets_perturb_the_reference_within_reach_of_the_truth(sets):
    truth, reference = (sets["ed"][name]["trips"] for name in ("truth", "reference"))
    assert truth.between(0, 500 * 12).all()
    assert 15 < (truth != reference).sum() <= round(0.15 * 132)
    assert truth.between(0.9 * reference - 1e-6, 1.1 * reference + 1e-6).all()
    assert sets["ed-half"]["reference"].equals(sets["ed"]["reference"])
    half, every = sets["ed-half"]["counts"], sets["ed"]["counts"]
    assert len(half.merge(every)) == len(half) == len(sets["ed"]["segments"]) // 2


def test_the_epsilon_set_perturbs_the_counts_alone(sets):
    assert sets["epsilon"]["reference"].equals(sets["ed"]["truth"])
    ratio = sets["epsilon"]["counts"]["count"] / sets["ed"]["counts"]["count"]
    assert (ratio != 1).mean() == pytest.approx(0.15, abs=0.02)
    assert np.allclose(ratio, 1, atol=0.102)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lines", [1, 2])
def test_some_epsilon_solves_every_instance(lines, seed):
    model = paper(instance_case(6, lines, "epsilon", seed).problem)
    solution = solve_milp(model, 1.0, limits(gap=1))
    verify(model, solution)
    counts = model.problem.counts
    assert np.array_equal(counts.matrix @ solution.edge_flow, counts.observed)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((3, 1, "ed", 0), "nodes"), ((5, 0, "ed", 0), "lines"), ((5, 1, "other", 0), "set")],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        generate_instance(*arguments)
