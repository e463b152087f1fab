"""Run the room model on each house type, and print physics/data/burning_houses.toml."""

import tomli_w

from physics.spread.houses import HOUSE_TYPES, simulate_house

if __name__ == "__main__":
    print("# Written by `make houses` from the room model. Do not edit.\n")
    print(tomli_w.dumps({name: simulate_house(house)._asdict() for name, house in HOUSE_TYPES.items()}), end="")
