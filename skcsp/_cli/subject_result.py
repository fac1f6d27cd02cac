"""What ``skcsp compare`` keeps of each subject, to print it and to report it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from sklearn.exceptions import FitFailedWarning

from .._evaluation.comparison import Comparison
from .._recordings.duplicates import Fingerprint
from .._recordings.trials import Trials
from .messages import describe
from .page import Picture


@dataclass
class SubjectResult:
    """What became of a subject: a comparison, the errors that cost rows, or both."""

    name: str
    summary: str = ""
    trials: Trials | None = None  # only until all subjects are scored together
    fingerprints: list[Fingerprint] = field(default_factory=list)
    comparison: Comparison | None = None
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)

    @contextmanager
    def collecting_messages(self) -> Iterator[None]:
        """Keep warnings and errors: another machine has no way to the terminal."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", FitFailedWarning)  # these become errors
            try:
                yield
            except Exception as error:  # not even a bug may cost the others' results
                self.errors.append(describe(error))
        messages = [*self.warnings, *(str(warning.message) for warning in caught)]
        self.warnings = list(dict.fromkeys(messages))
