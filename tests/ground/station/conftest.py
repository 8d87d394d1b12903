import os
import shutil
import tempfile
from contextlib import ExitStack

import pytest
from stations import QUICK, Lab, chromium

import softdock


@pytest.fixture
def lab(monkeypatch):
    # Short, since the path of a Unix socket is limited.
    folder = tempfile.mkdtemp()
    monkeypatch.setattr(tempfile, "tempdir", folder)
    monkeypatch.setenv("TMPDIR", folder)
    with Lab(folder) as lab:
        yield lab
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def docking(tmp_path_factory):
    """The folder of a short lockstep run."""
    out = tmp_path_factory.mktemp("docking")
    assert softdock.run(overrides=QUICK, out=out, report=False).outcome == "docked"
    return out


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import Error, expect

    expect.set_options(timeout=60_000)
    with ExitStack() as stack:
        try:
            started = stack.enter_context(chromium())
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("there is no Chromium: install it, or run `playwright install chromium`")
        yield started


@pytest.fixture
def page(browser):
    """Fails its test if a script throws, or anything is fetched from another machine."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
        yield page
    assert faults == []
