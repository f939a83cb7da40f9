import inspect
import pydoc

import transit_od
from transit_od.options.commands import option_names


def test_a_function_shows_each_option_with_its_type_default_and_help():
    parameters = inspect.signature(transit_od.update).parameters
    assert list(parameters) == ["scenario", "network", *option_names("update")]
    assert str(parameters["holdout"]) == "holdout: float = 0.0"
    assert "Withhold this share" in pydoc.render_doc(transit_od.update)
    for name in set(transit_od.__all__):
        if inspect.isfunction(function := getattr(transit_od, name)):
            for parameter in inspect.signature(function).parameters.values():
                assert parameter.kind != parameter.VAR_KEYWORD
                assert parameter.annotation is not parameter.empty
