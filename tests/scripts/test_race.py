import json
import sys

import pytest
from bench import process, report
from bench.cases import Case
from bench.environment import Peers
from bench.race import Timing, best_of, failed, loosest


def peer_that_needs(needed, tried):
    def attempt(tolerance):
        tried.append(tolerance)
        passes = tolerance <= needed
        return Timing(1.0, accuracy=tolerance, failure="" if passes else "too loose")

    return attempt


@pytest.mark.parametrize("start", [0, 7, 8, 15])
def test_the_search_ends_at_the_loosest_tolerance_that_passes(start):
    rung, timing = loosest(peer_that_needs(2e-4, []), start, known=False)
    assert (rung, timing.counts) == (8, True)


def test_a_peer_that_never_passes_is_reported_and_a_crash_is_not_retried():
    assert loosest(peer_that_needs(0, []), 5, known=False)[1].failure
    assert loosest(lambda _: failed("crashed"), 5, known=False)[0] == 5


def test_a_capped_peer_is_tried_at_looser_tolerances():
    def attempt(tolerance):
        return Timing(8, capped=True) if tolerance < 5e-5 else peer_that_needs(2e-4, [])(tolerance)

    assert loosest(attempt, 12, known=False)[1].counts


def test_a_remembered_tolerance_is_checked_again_and_tightened_if_it_fails(tmp_path):
    case, tried = Case("logistic", "small-dense", 1e-5, 0.1), []
    Peers(tmp_path).search("peer", case, 1.0, peer_that_needs(2e-4, []))
    Peers(tmp_path).search("peer", case, 1.0, peer_that_needs(2e-4, tried))
    assert tried == [1e-4]
    Peers(tmp_path).search("peer", case, 1.0, peer_that_needs(2e-5, []))
    assert list(json.loads((tmp_path / "tolerances.json").read_text()).values()) == [10]


def test_the_fastest_run_counts_only_if_its_own_answer_passes():
    def runs(accuracy):
        timings = iter([Timing(3, 0.0), Timing(1, accuracy), *[Timing(2, 0.0)] * 20])
        return lambda: next(timings)

    assert best_of(runs(1e-6), float, 1e-5).seconds == 1
    assert best_of(runs(1e-6), float, 1e-5).counts
    assert not best_of(runs(1e-4), float, 1e-5).counts
    assert not best_of(runs(float("nan")), float, 1e-5).counts


def test_a_slow_run_is_timed_once_and_marked():
    assert report.seconds(best_of(lambda: Timing(61))) == "61.0 †"


def test_a_ratio_stands_beside_its_target():
    ours = Timing(1.0)
    assert report.speed_up(Timing(3.0), ours, 2) == "3.00× (≥ 2×: met)"
    assert report.speed_up(Timing(1.5), ours, 2) == "1.50× (≥ 2×: **missed**)"
    assert report.speed_up(Timing(8, capped=True), ours, 2).startswith("> 8.00×")
    assert report.speed_up(Timing(3.0), Timing(1.0, failure="wrong"), 2) == "–"


def test_a_process_is_charged_its_own_memory_and_its_exit_code(tmp_path):
    small = process.run([sys.executable, "-c", "print('hello')"], tmp_path)
    large = process.run([sys.executable, "-c", "b'x' * 100_000_000; exit(3)"], tmp_path)
    assert small.counts and small.answer.stdout.strip() == "hello"
    assert 90 < large.megabytes - small.megabytes < 110
    assert large.failure == "exit 3"
