import os
import pty
import signal
from contextlib import suppress

import pytest
from cli.harness import CANCER, finish, real, start

from lhac_cli.cli import progress
from lhac_cli.cli.display import Display
from lhac_cli.monitor import Iteration

HIDE_CURSOR, SHOW_CURSOR = "\x1b[?25l", "\x1b[?25h"


def read_until(terminal, text=None):
    seen = b""
    with suppress(OSError):  # how a terminal says that the process has gone
        while not (text and text.encode() in seen) and (more := os.read(terminal, 4096)):
            seen += more
    return seen.decode(errors="replace")


@pytest.mark.parametrize("ending", ["data", "signal"])
def test_a_terminal_gets_a_live_display_with_inert_names_and_its_cursor_back(ending):
    name = "[bold]x\x1b[2J"
    os.mkfifo(name)
    terminal, other_end = pty.openpty()
    colours = {"TERM": "xterm", "COLUMNS": "100"}
    process = start("train --lam 0.01 -o w.mtx", name, stderr=other_end, env=os.environ | colours)
    os.close(other_end)
    with open(name, "w") as pipe:
        screen = read_until(terminal, r"reading [bold]x\x1b[2J")
        if ending == "data":
            pipe.write(CANCER.read_text())
        else:
            process.send_signal(signal.SIGINT)
            screen += read_until(terminal)
    screen += read_until(terminal)
    os.close(terminal)
    assert finish(process).code == (0 if ending == "data" else 130)
    assert 0 <= screen.rindex(HIDE_CURSOR) < screen.rindex(SHOW_CURSOR)
    assert (
        "\x1b[2J" not in screen and ("converged" if ending == "data" else "interrupted") in screen
    )


def test_a_pipe_gets_no_escape_codes_even_where_colour_is_forced():
    outcome = real("train", CANCER, "--lam 0.01 -v", env=os.environ | {"FORCE_COLOR": "1"})
    assert "converged" in outcome.err and "\x1b" not in outcome.err


def row(iteration, rel_subgradient=1.0, solve=""):
    return Iteration(iteration, 0.0, 1.0, 1.0, rel_subgradient, 3, 5, 1.0, 2, 10, 0, solve)


def test_off_a_terminal_a_long_fit_prints_a_line_every_few_seconds(monkeypatch, capsys):
    clock = iter(range(1000))
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": clock.__next__}))
    display = Display()
    display.on_terminal = False
    monitor = progress.Progress(display, None, 1e-6)
    for iteration in range(20):
        monitor.record(row(iteration))
    assert [line.split()[1] for line in capsys.readouterr().err.splitlines()] == ["5", "11", "17"]


def test_the_bar_shows_the_digits_won():
    monitor, shown = progress.Progress(Display(), None, 1e-6), []
    for rel_subgradient in (4.0, 1e-3, 0.0):
        monitor.record(row(0, rel_subgradient))
        shown.append(monitor.activity().done)
    assert shown == pytest.approx([0, 0.5, 1])


def test_several_solves_share_one_bar():
    monitor = progress.Progress(Display(), None, 1e-6)
    monitor.plan(4)
    monitor.record(row(1, solve="class=a"))
    monitor.finish("class=a")
    assert monitor.activity()[:2] == ("solved 1 of 4", 0.25)
