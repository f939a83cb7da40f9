"""The plots draw the result's own numbers."""

import io

import pytest
from matplotlib.figure import Figure

from tests.outputs.made_up import made_up_result, without_network
from transit_od.errors import InputError
from transit_od.outputs.plots import plot_change, plot_fit, plot_map, plot_profile


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.savefig(io.BytesIO(), format="png")


def dots(ax):
    return [sorted(map(tuple, points.get_offsets().tolist())) for points in ax.collections]


@pytest.mark.parametrize(("show", "widest"), [("after", 7), ("before", 3.5), ("change", 7)])
def test_map_widths_follow_the_load_of_all_routes(ax, show, widest):
    widths = plot_map(made_up_result(), show, ax=ax).collections[0].get_linewidths()
    assert len(widths) == 10
    assert widths[-2:] == pytest.approx([widest * 440 / 670, widest])


def test_map_keeps_each_direction_on_its_right(ax):
    busiest = plot_map(made_up_result(), ax=ax).collections[0].get_segments()[-1]
    assert busiest[-1, 0] - busiest[0, 0] == pytest.approx(1)
    assert (busiest[:, 1] < 0).all()


def test_fit_has_fitted_and_withheld_counts_apart(ax):
    assert dots(plot_fit(made_up_result(), "before", ax=ax)) == [
        [(100, 20), (400, 220), (500, 330), (1000, 600)],
        [(20, 15), (300, 100)],
    ]


def test_change_needs_no_network(ax):
    result = without_network(made_up_result(synthetic_reference=True))
    assert dots(plot_change(result, "raw", ax=ax)) == [
        [(50, 80), (50, 100), (100, 260), (200, 360)]
    ]
    assert "synthetic" in ax.get_title("left")


def test_profile_has_loads_counts_and_names_as_written(ax):
    plot_profile(made_up_result(), 1, 1, ax=ax)
    assert ax.patches[0].get_data().values.tolist() == [540, 760, 20]
    assert dots(ax) == [[(0.5, 400), (1.5, 500)]]
    last = ax.get_xticklabels()[-1]
    assert (last.get_text(), last.get_parse_math()) == ("Elm $5 $6", False)


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda result: plot_map(result, "later"), "'before', 'after', 'change'"),
        (lambda result: plot_profile(result, "9"), "route_id is '9'. Give one of: '1', '2'"),
        (lambda result: plot_profile(result, "1", 3), "branch is 3. Give one of: 0, 1, 2"),
        (lambda result: plot_map(without_network(result)), "Run update"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(plot, message):
    with pytest.raises(InputError, match=message):
        plot(made_up_result())
