"""PSNR, SSIM, FSIM and relative error."""
