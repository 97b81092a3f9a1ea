from pathlib import Path

import tubalcli

SCRIPT = Path(__file__).with_name("rival.m")


@tubalcli.method("rival", files=["rival.m"])
def rival(data, observed, *, steps: int = 100):
    """each gap becomes the mean of its neighbours, in Octave"""
    command = ["octave", "--quiet", "--norc", SCRIPT, "{input}", "{output}"]
    return tubalcli.external(command, data, observed, steps=steps)
