"""The shipped OC3 monopile."""

from importlib.resources import files

from mudline.connectors.settings_file import load_farm

FARM = load_farm(str(files("mudline.config") / "examples" / "oc3_monopile"))
STRUCTURE = FARM.designs["oc3"].structure


def varied(**keys):
    return type(STRUCTURE).model_validate(STRUCTURE.model_dump() | keys)
