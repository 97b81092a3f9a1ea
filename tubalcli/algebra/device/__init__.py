"""The spectral map in PyTorch. These modules are imported only by a solve on a PyTorch device."""
