"""The report as a file."""

import json
import re
from html.parser import HTMLParser

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from tests.outputs.made_up import HOSTILE, KM, made_up_result, without_network
from transit_od.options.report import ReportOptions
from transit_od.outputs.evidence import evidence
from transit_od.outputs.report import notebook_view, render_report


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if self.lasttag not in ("script", "style"):
            self.text += data


def data_of(result):
    return json.loads(re.search('id="data">(.*?)</script>', render_report(result))[1])


def test_the_report_is_one_file_and_the_same_every_time():
    source = render_report(made_up_result())
    assert source == render_report(made_up_result())
    assert {link[0] for link in Page(source).links if link != "data:,"} == {"#"}
    assert not re.search(r"url\(|@import", source)


def test_names_stay_text_in_the_report_and_the_notebook_view():
    result = made_up_result(agency=HOSTILE, warnings=["<!--<script>"])
    page = Page(render_report(result))
    assert "b" not in page.tags
    assert page.tags.count("script") == 2
    assert f"Moved the stop {HOSTILE}." in page.text
    assert HOSTILE in data_of(result)["network"]["stops"]["name"]
    view = Page(notebook_view(result))
    assert not {"b", "script", "html"} & set(view.tags)
    assert "26.6" in view.text


def test_the_report_uses_the_thresholds_of_its_run():
    result = made_up_result()
    result.summary["evidence"] = evidence(result, ReportOptions(report_geh=4, report_band=0.2))
    text = Page(render_report(result)).text
    assert "GEH < 4" in text
    assert "Within 20%" in text


def test_the_report_names_its_inputs_but_not_their_folders():
    source = render_report(made_up_result())
    assert "feed.zip (ab12ab12ab12)" in source
    assert "/private" not in source


def test_messages_in_the_report_name_no_folder_either():
    result = made_up_result()
    path = result.summary["inputs"]["gtfs"][0]["path"]
    result.summary["warnings"] = [f"{path}: a table is missing."]
    text = Page(render_report(result)).text
    assert "feed.zip: a table is missing." in text
    assert "/private" not in text


def test_flags_in_a_sentence_are_set_as_code():
    result = made_up_result()
    result.summary["evidence"] = evidence(result, ReportOptions())
    result.summary["evidence"]["verdict"].append("Give --holdout <b>.")
    assert "Give <code>--holdout</code> &lt;b&gt;." in render_report(result)
    assert "Give <code>holdout</code> &lt;b&gt;." in notebook_view(result)


def test_a_result_without_a_network_has_figures_and_no_map():
    page = Page(render_report(without_network(made_up_result())))
    assert "26.6" in page.text
    assert "aside" not in page.tags


def test_the_map_is_in_metres_even_across_the_date_line():
    result = made_up_result()
    for layer in (result.stops, result.route_segments):
        layer.geometry = shapely.transform(
            layer.geometry.to_numpy(),
            lambda xy: np.column_stack([(xy[:, 0] + 360 - 1.5 * KM) % 360 - 180, xy[:, 1]]),
        )
    network = data_of(result)["network"]
    assert np.diff(network["places"]["x"][:4]).tolist() == [1000, 1000, 1000]
    assert network["links"]["path"][0][2:] == [1000, 0]


def test_zones_are_outlined_if_they_have_a_shape():
    result = made_up_result()
    shapes = [shapely.box(0, 0, KM, KM), shapely.Point(0, 0)]
    result.zones = gpd.GeoDataFrame({"zone_id": ["A", "far"]}, geometry=shapes, crs=4326)
    (outline,), () = data_of(result)["network"]["places"]["outlines"]
    assert sum(map(abs, outline[2:])) == 4000
    assert "Zone A → Castle" in render_report(result)


def test_a_large_matrix_keeps_the_report_small_and_its_outlier_in_sight():
    result, random, size = made_up_result(), np.random.default_rng(0), 400
    reference = random.exponential(3, size**2)
    estimate = np.append(reference[:-1] * random.lognormal(0, 0.5, size**2 - 1), 999)
    origin, destination = np.array(np.divmod(np.arange(size**2), size)).astype(str)
    cells = {"origin": origin, "destination": destination, "status": "updated"}
    result.od = pd.DataFrame({**cells, "reference": reference, "estimate": estimate})
    source = render_report(result)
    assert len(source) < 600_000
    assert ",999," in source.replace("]", ",").replace("[", ",")
