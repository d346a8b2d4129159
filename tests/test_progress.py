import threading

from discard_data import progress
from discard_data.arguments import explained


def test_a_call_that_falls_silent_says_that_it_is_working(monkeypatch):
    lines, has_spoken = [], threading.Event()
    monkeypatch.setattr(progress, "_LONGEST_SILENCE", 0.01)
    monkeypatch.setattr(progress, "say", lambda line: (lines.append(line), has_spoken.set()))
    threads = threading.active_count()
    assert explained(lambda: has_spoken.wait(60))()
    assert lines[0].startswith("  still working")
    assert threading.active_count() <= threads

    has_spoken.clear()
    with progress.quiet():
        assert not explained(lambda: has_spoken.wait(0.1))()
