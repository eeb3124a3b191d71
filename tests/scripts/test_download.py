import bz2
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import download
import pytest

ROWS = b"+1 1:0.5 7:1\n-1 2:0.25\n" * 500


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def archive(tmp_path):
    path = tmp_path / "site" / download.ARCHIVES["rcv1"]
    path.parent.mkdir(parents=True)
    path.write_bytes(bz2.compress(ROWS))
    return path


@pytest.fixture
def fetch(tmp_path, archive, monkeypatch):
    monkeypatch.setenv("LHAC_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), partial(Quiet, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield lambda name: download.main([name, "--site", f"http://127.0.0.1:{server.server_port}"])
        server.shutdown()


def test_a_download_is_unpacked_under_the_name_that_the_benchmark_reads(fetch):
    assert fetch("rcv1") == 0
    assert download.data.find("rcv1.svm").read_bytes() == ROWS


def test_a_file_that_is_already_there_is_kept(fetch, archive, tmp_path):
    fetch("rcv1")
    archive.write_bytes(bz2.compress(b"other"))
    assert fetch("rcv1") == 0
    assert (tmp_path / "data" / "rcv1.svm").read_bytes() == ROWS


@pytest.mark.parametrize("body", [bz2.compress(ROWS)[:-9], b"<html>moved</html>", b""])
def test_a_damaged_download_leaves_no_file(fetch, archive, tmp_path, body):
    archive.write_bytes(body)
    assert fetch("rcv1") == 1
    assert not list((tmp_path / "data").iterdir())


def test_a_missing_archive_is_named_with_a_remedy(fetch, capsys):
    assert fetch("gisette") == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert "gisette_scale.bz2" in last and "404" in last and "unpack it yourself" in last
