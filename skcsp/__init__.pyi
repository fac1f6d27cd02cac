from . import datasets as datasets
from . import linalg as linalg
from . import plots as plots
from ._csp.augmented import AugmentedCovariances as AugmentedCovariances
from ._csp.circularity import circularity as circularity
from ._csp.variants import ACCSP as ACCSP
from ._csp.variants import ACSP as ACSP
from ._csp.variants import CSP as CSP
from ._csp.variants import SUTCCSP as SUTCCSP
from ._decoder import make_decoder as make_decoder
from ._evaluation.compare import compare as compare
from ._evaluation.comparison import Comparison as Comparison
from ._filter_bank import FilterBank as FilterBank
from ._recordings.epoching import extract_trials as extract_trials
from ._recordings.loading import load_trials as load_trials
from ._recordings.reading import read_recording as read_recording
from ._recordings.trials import Trials as Trials
from ._signal.analytic import Analytic as Analytic
from ._signal.analytic import AnalyticSignal as AnalyticSignal
from ._signal.bandpass import BandPass as BandPass
from ._signal.modes import EMD as EMD
from ._signal.pairs import BandPairs as BandPairs
from ._signal.pairs import ChannelPairs as ChannelPairs
from ._signal.wavelet import Wavelet as Wavelet

__version__: str
