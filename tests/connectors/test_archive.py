import farms
import pytest

from mudline.config.errors import InputError
from mudline.config.farm import Farm
from mudline.flows.ingestion import find_files


@pytest.fixture
def find(tmp_path):
    for name in (
        "A1/2024/x.csv",
        "A1/.hidden",
        "A1/x.tdms_index",
        "A1/y.csv.part",
        "A10/x.csv",
        "A1_z.csv",
        "notes.txt",
    ):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "A1" / "loop").symlink_to(tmp_path)

    def find(root, first=None):
        turbines = [{"id": "A1", "files": first}, {"id": "A10", "files": "A10/*"}]
        farm = Farm.model_validate(
            farms.settings() | {"turbines": [t | {"design": "mp", "sensors": "full"} for t in turbines]}
        )
        found = find_files(tmp_path / "farm", farm, [tmp_path / root])
        paths = {
            turbine: sorted(f.path.removeprefix(f"{tmp_path}/") for f in files)
            for turbine, files in found.files.items()
        }
        return paths, found.notes

    return find


def test_by_default_a_turbine_takes_what_starts_with_its_id(find):
    paths, notes = find(".")
    assert paths == {"A1": ["A1/2024/x.csv", "A1_z.csv"], "A10": ["A10/x.csv"]}
    assert "notes.txt" in notes[0].message


@pytest.mark.parametrize("root", ["A1", "A1/2024", "A1/2024/x.csv"])
def test_a_path_may_point_inside_a_turbines_folder(find, root):
    assert find(root, "A1/**/*.csv")[0] == {"A1": ["A1/2024/x.csv"], "A10": []}


def test_a_path_with_nothing_for_the_farm_is_an_error(find):
    with pytest.raises(InputError, match="matches a turbine"):
        find("notes.txt")
    with pytest.raises(InputError, match="no such file"):
        find("missing")
