import signal
import subprocess

from deltapsl.support.signals import uninterrupted


def test_a_child_still_inherits_an_ignored_signal():
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with uninterrupted():
            child = subprocess.run(["sh", "-c", "kill -INT $$; echo alive"], capture_output=True, text=True)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert child.stdout == "alive\n"
