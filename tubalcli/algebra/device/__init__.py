"""The spectral map in PyTorch. Only a solve on one of its devices imports these modules."""
