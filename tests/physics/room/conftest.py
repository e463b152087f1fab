import pytest

from physics.room import Scenario, simulate

ROOM = {"id": "room", "length_m": 4, "width_m": 3, "height_m": 2.5}
DOOR = {"id": "door", "room": "room", "width_m": 0.8, "height_m": 2}


@pytest.fixture
def scenario():
    """One 4 by 3 by 2.5 m room with a door and a steady 100 kW fire, less whatever is changed."""

    def build(room=(), door=(), fire=(), **settings):
        fire = {"room": "room"} | dict(fire)
        law = {} if {"growth", "alpha", "hrr_kw"} & set(fire) else {"hrr_kw": [(0, 100)]}
        usual = {
            "duration_s": 60,
            "output_interval_s": 1,
            "rooms": [ROOM | dict(room), *settings.pop("more_rooms", [])],
            "vents": [DOOR | dict(door), *settings.pop("more_vents", [])],
            "fires": [fire | law, *settings.pop("more_fires", [])],
        }
        return Scenario.model_validate(usual | settings)

    return build


@pytest.fixture
def run(scenario):
    return lambda **settings: simulate(scenario(**settings))
