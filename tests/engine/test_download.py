import hashlib
import json
import os
import signal
import urllib.request
from dataclasses import replace

import pytest
from mock_site import mock_site
from running import fatal_line, katacy

from katacy.command import download as main
from katacy.core.errors import KatacyError
from katacy.core.folders import held_lock
from katacy.engine import catalog, transfer
from katacy.engine.download import download


@pytest.fixture
def site(model, home, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with mock_site(model.read_bytes()) as site:
        site.waits, site.sha256 = [], hashlib.sha256(site.body).hexdigest()
        site.listing = catalog.Listing("net", "net", site.url, "", site.sha256)
        monkeypatch.setattr(transfer.time, "sleep", site.waits.append)
        monkeypatch.setattr(catalog, "STRONGEST_API", f"{site.url}/api")
        yield site


def stored():
    paths = catalog.networks_folder().glob("*")
    return {path.name: path.read_bytes() for path in paths if not path.name.startswith(".")}


def succeeds(site, *script):
    site.script += script
    download(site.listing)
    assert stored() == {site.listing.path.name: site.body}
    assert not list(catalog.networks_folder().glob(".*.part"))
    return [asked for _, asked in site.requests]


def fails(site, words, *script):
    site.script += script
    with pytest.raises(KatacyError, match=words):
        download(site.listing)
    assert not stored()


def test_a_network_is_fetched_once_unless_it_gets_damaged(site):
    assert succeeds(site) == succeeds(site) == [None]
    site.listing.path.write_bytes(site.body[:-1])
    assert succeeds(site) == [None, None]


def test_a_cut_connection_resumes_for_as_long_as_it_gains(site):
    ranges = succeeds(site, *[lambda h: h.serve(cut=100)] * 8)
    assert ranges == [None] + [f"bytes={100 * n}-" for n in range(1, 9)]


def test_a_later_run_resumes(site):
    fails(site, "same command resumes", lambda h: h.serve(cut=100), *[lambda h: None] * 4)
    assert site.waits == [1, 2, 4, 8]
    assert succeeds(site)[-1] == "bytes=100-"


def test_a_server_that_ignores_ranges_starts_over(site):
    assert len(succeeds(site, lambda h: h.serve(cut=100), lambda h: h.serve(ranges=False))) == 2


def test_a_server_that_never_gets_further_is_given_up(site):
    fails(site, "cut", *[lambda h: h.serve(cut=100, ranges=False)] * 5)


def test_a_wrong_part_is_not_appended(site):
    wrong = lambda h: h.reply(206, b"xx", Content_Range="bytes 7-8/9")  # noqa: E731
    assert succeeds(site, lambda h: h.serve(cut=100), wrong) == [None, "bytes=100-", None]


@pytest.mark.parametrize("length", [100, 10**7])
def test_a_bad_draft_from_an_earlier_run_is_dropped(site, length):
    fails(site, "404", lambda h: h.reply(404))
    next(catalog.networks_folder().glob(".*.part")).write_bytes(bytes(length))
    succeeds(site)


def test_a_wrong_checksum_keeps_nothing(site):
    site.listing = replace(site.listing, sha256="0" * 64)
    fails(site, "checksum is wrong")
    assert not list(catalog.networks_folder().glob(".*.part"))


def test_without_a_checksum_the_file_must_be_a_whole_network(site):
    site.listing = replace(site.listing, sha256=None)
    fails(site, "a web page", lambda h: h.reply(200, b"<html>Log in</html>"))
    fails(site, "damaged", lambda h: h.reply(200, site.body[:-8] + bytes(4) + site.body[-4:]))
    fails(site, "cut off", lambda h: h.reply(200, site.body[:-2]))
    succeeds(site)


def test_a_redirect_keeps_the_range(site):
    succeeds(site, lambda h: h.serve(cut=100), lambda h: h.reply(302, Location="/moved"))
    assert site.requests[-1] == ("/moved", "bytes=100-")


def test_a_redirect_may_not_drop_tls():
    request = urllib.request.Request("https://127.0.0.1/a")
    with pytest.raises(KatacyError, match="insecure"):
        transfer._SafeRedirects().redirect_request(request, None, 302, "", {}, "http://127.0.0.1/")


def test_404_is_final_and_429_is_waited_out(site):
    fails(site, "404; check the name", lambda h: h.reply(404))
    fails(site, "429.*wait", lambda h: h.reply(429, Retry_After=3600))
    succeeds(site, lambda h: h.reply(429, Retry_After=7), lambda h: h.reply(503))
    assert site.waits == [7, 2]


def test_an_absurd_size_is_refused_at_once(site):
    fails(site, "over 4 GB", lambda h: h.reply(200, Content_Length=10**12))


def test_a_full_disk_keeps_what_has_arrived(site):
    resource = pytest.importorskip("resource", reason="needs POSIX's limit on a file's size")
    before, half = resource.getrlimit(resource.RLIMIT_FSIZE), len(site.body) // 2
    resource.setrlimit(resource.RLIMIT_FSIZE, (half, before[1]))
    try:
        fails(site, "make room")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert succeeds(site)[-1] == f"bytes={half}-"


def test_a_proxy_is_used(site, monkeypatch):
    with mock_site(site.body) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        assert succeeds(site) == []
        assert proxy.requests == [(site.listing.url, None)]


def test_two_downloads_do_not_share_a_draft(site):
    catalog.networks_folder().mkdir(parents=True)
    with held_lock(catalog.networks_folder() / ".net.bin.gz.lock", ""):
        fails(site, "another download")


def test_the_strongest_is_looked_up(site, monkeypatch, capsys):
    def answer(**changes):
        fields = {"model_file": f"{site.url}/top.bin.gz", "model_file_sha256": site.sha256}
        body = json.dumps(fields | {"model_file_bytes": len(site.body)} | changes).encode()
        return lambda h: h.reply(200, body)

    site.listing = catalog.find_listing("strongest")
    for bad in (
        answer(model_file="file:///x"),
        answer(model_file_sha256=None),
        lambda h: h.serve(),
    ):
        fails(site, "no usable network", bad)
    fails(site, "checksum", answer(model_file_sha256="1" * 64))
    site.script.append(answer())
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    main.run(["Strongest"])
    assert "now the default" in capsys.readouterr().out
    assert stored() == {"strongest.bin.gz": site.body} and site.requests[-1][0] == "/top.bin.gz"


def test_the_addresses_are_the_published_ones():
    assert catalog.find_listing("b18").url == (
        "https://media.katagotraining.org/uploaded/networks/models/kata1/"
        "kata1-b18c384nbt-s9996604416-d4316597426.bin.gz"
    )
    releases = "https://github.com/lightvector/KataGo/releases/download"
    assert catalog.find_listing("b10").url == f"{releases}/v1.17.1/b10c384h6nbttflrs.bin.gz"
    assert catalog.find_listing("human").url == f"{releases}/v1.15.0/b18c384nbt-humanv0.bin.gz"
    for file in ("kata1-b28c512nbt-adam-s11165M-d5387M.bin.gz", "kata1-b6c96-s1-d1.txt.gz"):
        assert catalog.find_listing(file).url.endswith(f"/kata1/{file}")
    assert catalog.find_listing("kata1-../x") is None


def test_the_default_is_the_best_for_the_machine(home, monkeypatch):
    def add(name):
        catalog.networks_folder().mkdir(parents=True, exist_ok=True)
        catalog.find_listing(name).path.touch()
        return catalog.find_network(name)

    monkeypatch.setattr(catalog, "_has_gpu", lambda backend: backend == "cuda")
    add("human")
    assert catalog.default_network() == catalog.STARTER
    assert add("kata1-b6c96-s1-d1") == catalog.default_network()
    large, small = add("b11c768"), add("b10")
    assert (catalog.default_network("cpu"), catalog.default_network("cuda")) == (small, large)


def test_commands_take_the_starter_until_there_is_better(home, model):
    first = katacy("gtp", "-override-config", "maxVisits=2", stdin="genmove b\n")
    assert first.stdout.startswith("= ") and first.stderr.count("katacy download") == 1
    assert "starter     default" in katacy("download").stdout
    catalog.networks_folder().mkdir(parents=True)
    catalog.find_listing("b18").path.write_bytes(model.read_bytes())
    for flags in ([], ["-model", "B18"]):
        later = katacy("gtp", *flags, stdin="kata-get-models\n")
        assert "kata1-b18" in later.stdout and "starter" not in later.stderr
    assert "did you mean human?" in fatal_line(katacy("download", "humna"))
