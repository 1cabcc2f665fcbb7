"""Only what the data caused is kept. These run one rule's job in this process."""

import shutil

import pytest
from helpers import write_campaign

from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.stages import paths
from surfimp.workflow import hashes
from surfimp.workflow.products import Products
from surfimp.workflow.rules import run_rule

SOUNDING = "path,frequency_khz,delta_abs,delta_phase_deg\na,279,0.0086,-70\n"


@pytest.fixture
def search(tmp_path):
    """Runs `fit_impedance` as a new run would, with a search that raises `error` if given. Gives its products."""
    campaign, work = write_campaign(tmp_path, "soundings: s.csv", {"s.csv": SOUNDING}), tmp_path / ".work"

    def run(error=None):
        def fail(*_):
            raise error

        fingerprint = hashes.fingerprint(hashes.input_hashes(load_campaign(campaign)), work)
        # A job that is asked just the same again takes itself to be forced.
        shutil.rmtree(work / "receipts", ignore_errors=True)
        products = Products(campaign, fingerprint, [], [work / "data/impedance.0of1"])
        with pytest.MonkeyPatch.context() as patch:
            if error:
                patch.setattr(paths, "find_best_layers", fail)
            run_rule("fit_impedance", products)
        return products

    return run


def failure(products):
    return getattr(products["impedance"][""]["a"], "reason", None)


def test_a_models_refusal_is_kept(search):
    refused = search(InputError("too many modes"))
    again = search()
    assert again.fingerprint == refused.fingerprint
    assert failure(again) == failure(refused) == "the fit broke down: too many modes"


@pytest.mark.parametrize("error", [ValueError("shapes differ"), IndexError("past the end"), ZeroDivisionError()])
def test_a_failure_of_unknown_cause_is_tried_again_until_it_is_gone(search, error):
    first, second, mended = search(error), search(error), search()
    assert "may be a fault in surfimp" in failure(first)
    assert failure(mended) is None
    assert len({first.fingerprint, second.fingerprint, mended.fingerprint}) == 3
    assert search().fingerprint == mended.fingerprint


@pytest.mark.parametrize("kind", [TypeError, KeyError, ImportError, EOFError, RuntimeError, MemoryError, OSError])
def test_an_error_that_no_data_can_cause_stops_the_job(search, kind):
    with pytest.raises(kind, match="while fitting path 'a'"):
        search(kind("accident"))
    assert failure(search()) is None


def test_a_cache_that_cannot_be_read_or_written_is_done_without(search, tmp_path):
    (tmp_path / ".work").mkdir()
    for name in ("cache", "receipts"):
        (tmp_path / ".work" / name).write_text("no folder")
    assert failure(search()) is None
