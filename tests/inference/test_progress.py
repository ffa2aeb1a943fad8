"""What a long step says of the time left."""

from crossbayes.inference import progress


def test_a_log_line_gives_the_share_done_and_the_time_left(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.progress("Sampling", 400, True) as advance:
        for now[0], completed in ((11, 1), (60, 100), (90, 300)):
            advance(completed)
    assert capsys.readouterr().err.splitlines() == [
        "Sampling 0%",
        "Sampling 25% (about 3 min left)",
        "Sampling 75% (about 30 s left)",
    ]
