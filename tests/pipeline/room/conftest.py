import json

import pytest

TOML = """\
duration_s = 90
[[rooms]]
id = "lounge"
length_m = 4
width_m = 3
height_m = 2.4
[[vents]]
id = "door"
room = "lounge"
width_m = 0.8
height_m = 2
[[fires]]
id = "sofa"
room = "lounge"
growth = "fast"
"""


@pytest.fixture
def room(balmap, tmp_path, monkeypatch):
    """`balmap room` on a file that holds this text, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(text, *options, name="case.toml"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        said = balmap("room", name, *options)
        said.json = json.loads(said.out) if "--json" in options and not said.status else None
        return said

    return call


@pytest.fixture
def lounge():
    return TOML
