import reproduce
from bench import race
from bench.cases import Case
from paper import fista, quic

from lhac_cli.settings import REFINEMENTS

TRACE = """\
Running QUIC v1.2.
Newton iteration 1.
  X is a diagonal matrix.
Newton iteration 2.
  Active set size = 100.
  sub-gradient = 5.0e+00, l1-norm of X = 1.4e+03.
  Coordinate descent sweep 1. norm of D = 4.8e+03, change in D = 4.8e+03.
  Coordinate descent sweep 2. norm of D = 1.7e+03, change in D = 6.4e+02.
Newton iteration 3.
  Active set size = 70.
  sub-gradient = 2.5e-01, l1-norm of X = 1.6e+03.
"""


def test_quick_mode_writes_every_table_and_figure(tmp_path, monkeypatch):
    monkeypatch.setattr(race, "REPEAT_FOR", 0)
    assert reproduce.main(["--quick", "--out", str(tmp_path)]) == 0
    tables = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert tables.count("| small-dense |") == tables.count("| small-sparse |") == 4
    assert tables.count("| small-grid |") == 2
    assert all(f"no {name}" in tables for name in REFINEMENTS)
    assert "reaches only" not in tables
    for number in 1, 2:
        assert (tmp_path / f"paper-figure-{number}.png").read_bytes().startswith(b"\x89PNG")


def test_fista_reaches_the_optimum_at_an_accelerated_pace():
    problem = Case("logistic", "small-dense", 1e-6, lam_ratio=0.05).problem()
    iterates = fista.iterates(problem)
    assert any(problem.accuracy(next(iterates)) < 1e-6 for _ in range(150))


def test_quics_steps_are_its_free_set_times_its_sweeps():
    rows = list(quic.progress(enumerate(TRACE.splitlines(), 10)))
    assert rows == [(5, 0, 100, 10.0), (10, 200, 70, 0.5)]
