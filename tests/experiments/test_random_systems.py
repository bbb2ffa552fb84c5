import twoechelon as te
from experiments.studies import random_systems


def test_the_kept_systems_are_those_that_their_seed_draws():
    kept = te.study_systems()
    assert len(kept) == 480
    for number in (0, 1, 3, 5, 18, 22):
        assert kept[number] == random_systems.drawn_system(1, number)


def test_another_seed_gives_other_systems():
    assert te.study_systems(1, seed=2) != te.study_systems(1)
