import shutil

import pytest
from playwright.sync_api import sync_playwright

from cohort.simulate import simulate
from tests.awkward import write_awkward
from tests.running import run


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        launched = playwright.chromium.launch(executable_path=path, args=quiet)
        yield launched
        launched.close()


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Four nights of three scorers, and for one of them a model's hypnodensity."""
    folder = tmp_path_factory.mktemp("simulated")
    simulate(folder / "studies", nights=4, hours=1)
    shares = ["1,0,0,0,0"] * 30 + ["0,0.2,0.7,0.1,0"] * 50 + ["0.1,0.1,0,0,0.8"] * 40
    rows = [f"{30 * epoch},30,{each}" for epoch, each in enumerate(shares)]
    path = folder / "studies" / "scorings" / "mesa-sleep-0001.mine.hypnodensity.csv"
    path.write_text("\n".join(["onset_s,duration_s,p_w,p_n1,p_n2,p_n3,p_rem", *rows]))
    settings = {"filters.include": "night_id <> 'mesa-sleep-0004'", "spindles.ratio": 2.5}
    run(folder / "studies", folder / "out", settings, presented=True)
    return folder / "out"


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    source, out = folder / "<em>studies", folder / "it's [out]*"
    settings = write_awkward(source)
    (source / "<u>broken.edf").write_text("not a recording")
    run(source, out, settings, presented=True)
    return out
