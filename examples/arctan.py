import numpy as np

import tubalcli


@tubalcli.penalty("arctan")
def arctan(sigma, *, gamma: float = 4.0):
    return np.arctan(sigma / gamma)
