import os
import time

import pytest

from scripts.bench.races import try_apart


@pytest.mark.filterwarnings("ignore:This process.*fork")
def test_a_peer_that_crashes_is_not_called_slow():
    assert try_apart(lambda: os._exit(139), 30) == "crashed"
    assert try_apart(lambda: time.sleep(60), 0.1) == "over 0.1 s"
    assert try_apart(int, 30) is None
