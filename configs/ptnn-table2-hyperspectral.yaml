# p-TNN, Table 2.
description: Two hyperspectral cubes. Smaller ones stand in where they are not at hand.
data: ../data
sampling_rate: [0.1, 0.2, 0.3, 0.4]
method: [spc, stdc, tmac-tt, tt-sgd, tnn, ptnn, auto]
seed: {from: 0, to: 9}
keep: pictures
conventions: {peak: max, ssim: none}
blocks:
  - dataset:
      - {label: WDC Mall, path: spectral/dc.tif, resize: 200x200}
      - {label: PaviaU, path: spectral/PaviaU.mat, resize: 200x200}
  - label: stand-ins
    dataset: [spectral/hydice_urban.mat, spectral/pavia_crop.mat]
published:
  - dataset: WDC Mall
    sampling_rate: 0.1
    psnr: {spc: 22.94, stdc: 16.11, tmac-tt: 16.55, tt-sgd: 17.49, tnn: 19.64, ptnn: 22.94}
    rel_error: {spc: 0.1926, stdc: 0.4221, tmac-tt: 0.4009, tt-sgd: 0.3606, tnn: 0.2813, ptnn: 0.1924}
  - dataset: WDC Mall
    sampling_rate: 0.2
    psnr: {spc: 26.88, stdc: 20.85, tmac-tt: 18.77, tt-sgd: 20.09, tnn: 21.19, ptnn: 27.66}
    rel_error: {spc: 0.1222, stdc: 0.2447, tmac-tt: 0.3105, tt-sgd: 0.2668, tnn: 0.2353, ptnn: 0.1118}
  - dataset: WDC Mall
    sampling_rate: 0.3
    psnr: {spc: 29.83, stdc: 22.86, tmac-tt: 20.54, tt-sgd: 21.75, tnn: 24.50, ptnn: 30.00}
    rel_error: {spc: 0.0871, stdc: 0.1941, tmac-tt: 0.2534, tt-sgd: 0.2206, tnn: 0.1608, ptnn: 0.0854}
  - dataset: WDC Mall
    sampling_rate: 0.4
    psnr: {spc: 31.19, stdc: 24.23, tmac-tt: 22.05, tt-sgd: 23.21, tnn: 26.64, ptnn: 32.11}
    rel_error: {spc: 0.0745, stdc: 0.1658, tmac-tt: 0.2129, tt-sgd: 0.1863, tnn: 0.1257, ptnn: 0.0669}
  - dataset: PaviaU
    sampling_rate: 0.1
    psnr: {spc: 26.11, stdc: 21.46, tmac-tt: 21.65, tt-sgd: 21.09, tnn: 23.28, ptnn: 27.31}
    rel_error: {spc: 0.2270, stdc: 0.3877, tmac-tt: 0.3791, tt-sgd: 0.4045, tnn: 0.3142, ptnn: 0.1976}
  - dataset: PaviaU
    sampling_rate: 0.2
    psnr: {spc: 31.20, stdc: 24.30, tmac-tt: 23.43, tt-sgd: 24.74, tnn: 24.90, ptnn: 31.41}
    rel_error: {spc: 0.1263, stdc: 0.2796, tmac-tt: 0.3091, tt-sgd: 0.2657, tnn: 0.2608, ptnn: 0.1234}
  - dataset: PaviaU
    sampling_rate: 0.3
    psnr: {spc: 34.27, stdc: 26.50, tmac-tt: 25.00, tt-sgd: 26.22, tnn: 27.74, ptnn: 34.49}
    rel_error: {spc: 0.0887, stdc: 0.2171, tmac-tt: 0.2577, tt-sgd: 0.2242, tnn: 0.1881, ptnn: 0.0865}
  - dataset: PaviaU
    sampling_rate: 0.4
    psnr: {spc: 35.68, stdc: 28.09, tmac-tt: 26.61, tt-sgd: 27.54, tnn: 29.67, ptnn: 36.92}
    rel_error: {spc: 0.0754, stdc: 0.1807, tmac-tt: 0.2142, tt-sgd: 0.1924, tnn: 0.1507, ptnn: 0.0653}
