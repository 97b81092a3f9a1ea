"""The parts of a model: terms, their regularisers and maps, and the operators through which data are measured.

>>> from tubalcli.optim import L1, Difference, Spectral, Term
>>> terms = [Term(Spectral()), Term(L1(), Difference(0), 0.1), Term(L1(), Difference(1), 0.1)]
"""

from tubalcli.optim.maps import Difference, Unfolding
from tubalcli.optim.operators import Fourier, Linear, Snapshot
from tubalcli.optim.regularisers import L1, Denoiser, Nonlocal, Spectral
from tubalcli.optim.terms import Term

__all__ = ["L1", "Denoiser", "Difference", "Fourier", "Linear", "Nonlocal", "Snapshot", "Spectral", "Term", "Unfolding"]
