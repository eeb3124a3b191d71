from collections import Counter

import fuzz


def test_damaged_files_give_a_sound_result_or_our_error_under_bounds_checks():
    with fuzz.fuzzing() as try_case:
        tally = sum(map(try_case, range(500)), Counter())
    assert min(tally["read"], tally["refused"]) > 300
