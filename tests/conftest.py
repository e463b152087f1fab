import signal
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from geo.errors import log
from pipeline.cli import run_command

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell starts background jobs with Ctrl-C ignored, and the processes that tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Said:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Exit status 2, with one message that holds these words."""
        assert (self.status, self.out) == (2, ""), self
        assert self.err.count("Error: ") == 1 and "Traceback" not in self.err, self.err
        assert all(word in self.err for word in words), self.err
        return True


@pytest.fixture
def balmap(capsys):
    """The command line, in this process."""
    before = signal.getsignal(signal.SIGTERM), log.handlers, log.propagate, log.level

    def call(*arguments):
        capsys.readouterr()
        return Said(run_command([str(argument) for argument in arguments]), *capsys.readouterr())

    yield call
    signal.signal(signal.SIGTERM, before[0])
    log.handlers, log.propagate, log.level = before[1:]
