# p-TNN, Table 1.
description: Four colour pictures.
data: ../data
dataset:
  - {label: lena, path: classic/lena.bmp}
  - {label: facade, path: classic/facade.bmp}
  - {label: baboon, path: classic/baboon.bmp}
  - {label: house, path: classic/house.bmp}
sampling_rate: [0.1, 0.2, 0.3, 0.4]
method: [spc, stdc, tmac-tt, tt-sgd, tnn, ptnn, auto]
seed: {from: 0, to: 9}
keep: pictures
conventions: {peak: max}
report:
  tables:
    - name: table1
      down: [sampling_rate, method]
      across: [dataset, metric]
      metrics: [psnr, rel_error, ssim]
      observed: false
      deviation: false
      dagger: false
    - {name: table1-published, down: [sampling_rate, method], across: dataset, metrics: psnr, published: true}
  figures:
    - {name: fig5, kind: visual, only: {sampling_rate: 0.2}}
    - {kind: rate}
published:
  - dataset: lena
    sampling_rate: 0.1
    psnr: {spc: 25.58, stdc: 19.72, tmac-tt: 23.24, tt-sgd: 15.35, tnn: 24.19, ptnn: 25.90}
    rel_error: {spc: 0.0948, stdc: 0.1862, tmac-tt: 0.1242, tt-sgd: 0.2282, tnn: 0.1080, ptnn: 0.0916}
    ssim: {spc: 0.7742, stdc: 0.4401, tmac-tt: 0.6972, tt-sgd: 0.4245, tnn: 0.7105, ptnn: 0.8015}
  - dataset: lena
    sampling_rate: 0.2
    psnr: {spc: 27.41, stdc: 25.89, tmac-tt: 25.88, tt-sgd: 20.84, tnn: 26.04, ptnn: 28.47}
    rel_error: {spc: 0.0768, stdc: 0.0915, tmac-tt: 0.0916, tt-sgd: 0.1677, tnn: 0.0900, ptnn: 0.0681}
    ssim: {spc: 0.8474, stdc: 0.8066, tmac-tt: 0.8015, tt-sgd: 0.6224, tnn: 0.8151, ptnn: 0.8820}
  - dataset: lena
    sampling_rate: 0.3
    psnr: {spc: 28.77, stdc: 27.95, tmac-tt: 26.88, tt-sgd: 24.06, tnn: 28.03, ptnn: 30.41}
    rel_error: {spc: 0.0657, stdc: 0.0722, tmac-tt: 0.0816, tt-sgd: 0.1113, tnn: 0.0715, ptnn: 0.0545}
    ssim: {spc: 0.8871, stdc: 0.8553, tmac-tt: 0.8341, tt-sgd: 0.7066, tnn: 0.8649, ptnn: 0.9324}
  - dataset: lena
    sampling_rate: 0.4
    psnr: {spc: 30.04, stdc: 29.14, tmac-tt: 27.82, tt-sgd: 26.65, tnn: 29.82, ptnn: 32.52}
    rel_error: {spc: 0.0568, stdc: 0.0629, tmac-tt: 0.0733, tt-sgd: 0.0856, tnn: 0.0582, ptnn: 0.0427}
    ssim: {spc: 0.9147, stdc: 0.8960, tmac-tt: 0.8511, tt-sgd: 0.8272, tnn: 0.9005, ptnn: 0.9582}
  - dataset: facade
    sampling_rate: 0.1
    psnr: {spc: 26.46, stdc: 20.06, tmac-tt: 19.79, tt-sgd: 20.88, tnn: 22.20, ptnn: 24.34}
    rel_error: {spc: 0.0921, stdc: 0.1925, tmac-tt: 0.1985, tt-sgd: 0.1731, tnn: 0.1505, ptnn: 0.1180}
    ssim: {spc: 0.8189, stdc: 0.6117, tmac-tt: 0.6098, tt-sgd: 0.6134, tnn: 0.6571, ptnn: 0.7328}
  - dataset: facade
    sampling_rate: 0.2
    psnr: {spc: 26.71, stdc: 24.45, tmac-tt: 22.00, tt-sgd: 25.29, tnn: 26.48, ptnn: 27.94}
    rel_error: {spc: 0.0891, stdc: 0.1161, tmac-tt: 0.1538, tt-sgd: 0.1067, tnn: 0.0919, ptnn: 0.0783}
    ssim: {spc: 0.8740, stdc: 0.7727, tmac-tt: 0.6506, tt-sgd: 0.7953, tnn: 0.8213, ptnn: 0.8790}
  - dataset: facade
    sampling_rate: 0.3
    psnr: {spc: 28.69, stdc: 25.63, tmac-tt: 23.69, tt-sgd: 28.19, tnn: 28.86, ptnn: 30.15}
    rel_error: {spc: 0.0713, stdc: 0.1013, tmac-tt: 0.1267, tt-sgd: 0.0750, tnn: 0.0699, ptnn: 0.0602}
    ssim: {spc: 0.8927, stdc: 0.8092, tmac-tt: 0.7285, tt-sgd: 0.8900, tnn: 0.9100, ptnn: 0.9270}
  - dataset: facade
    sampling_rate: 0.4
    psnr: {spc: 29.01, stdc: 26.68, tmac-tt: 25.52, tt-sgd: 29.68, tnn: 30.47, ptnn: 31.31}
    rel_error: {spc: 0.0687, stdc: 0.0898, tmac-tt: 0.1026, tt-sgd: 0.0619, tnn: 0.0581, ptnn: 0.0527}
    ssim: {spc: 0.9142, stdc: 0.8721, tmac-tt: 0.8081, tt-sgd: 0.9248, tnn: 0.9337, ptnn: 0.9466}
  - dataset: baboon
    sampling_rate: 0.1
    psnr: {spc: 21.07, stdc: 16.98, tmac-tt: 18.81, tt-sgd: 16.09, tnn: 20.60, ptnn: 21.30}
    rel_error: {spc: 0.1638, stdc: 0.2622, tmac-tt: 0.2096, tt-sgd: 0.2946, tnn: 0.1729, ptnn: 0.1595}
    ssim: {spc: 0.5082, stdc: 0.3892, tmac-tt: 0.4046, tt-sgd: 0.3520, tnn: 0.4156, ptnn: 0.5145}
  - dataset: baboon
    sampling_rate: 0.2
    psnr: {spc: 22.20, stdc: 19.68, tmac-tt: 21.60, tt-sgd: 18.77, tnn: 21.91, ptnn: 22.74}
    rel_error: {spc: 0.1438, stdc: 0.1924, tmac-tt: 0.1542, tt-sgd: 0.2125, tnn: 0.1487, ptnn: 0.1352}
    ssim: {spc: 0.6126, stdc: 0.4094, tmac-tt: 0.5884, tt-sgd: 0.3959, tnn: 0.6032, ptnn: 0.6565}
  - dataset: baboon
    sampling_rate: 0.3
    psnr: {spc: 23.24, stdc: 21.72, tmac-tt: 22.81, tt-sgd: 20.71, tnn: 22.95, ptnn: 24.03}
    rel_error: {spc: 0.1276, stdc: 0.1520, tmac-tt: 0.1342, tt-sgd: 0.1709, tnn: 0.1320, ptnn: 0.1165}
    ssim: {spc: 0.7150, stdc: 0.5933, tmac-tt: 0.6657, tt-sgd: 0.4982, tnn: 0.6867, ptnn: 0.7626}
  - dataset: baboon
    sampling_rate: 0.4
    psnr: {spc: 24.20, stdc: 23.42, tmac-tt: 23.80, tt-sgd: 22.30, tnn: 23.95, ptnn: 25.30}
    rel_error: {spc: 0.1142, stdc: 0.1250, tmac-tt: 0.1197, tt-sgd: 0.1412, tnn: 0.1176, ptnn: 0.1006}
    ssim: {spc: 0.7897, stdc: 0.7475, tmac-tt: 0.7497, tt-sgd: 0.6204, tnn: 0.7580, ptnn: 0.8308}
  - dataset: house
    sampling_rate: 0.1
    psnr: {spc: 25.80, stdc: 19.71, tmac-tt: 23.18, tt-sgd: 16.84, tnn: 22.33, ptnn: 25.96}
    rel_error: {spc: 0.0842, stdc: 0.1697, tmac-tt: 0.1145, tt-sgd: 0.2448, tnn: 0.1255, ptnn: 0.0828}
    ssim: {spc: 0.7979, stdc: 0.4099, tmac-tt: 0.6474, tt-sgd: 0.3781, tnn: 0.6060, ptnn: 0.8152}
  - dataset: house
    sampling_rate: 0.2
    psnr: {spc: 27.50, stdc: 28.15, tmac-tt: 25.96, tt-sgd: 21.50, tnn: 25.54, ptnn: 29.31}
    rel_error: {spc: 0.0692, stdc: 0.0642, tmac-tt: 0.0826, tt-sgd: 0.1363, tnn: 0.0867, ptnn: 0.0566}
    ssim: {spc: 0.8480, stdc: 0.8673, tmac-tt: 0.8230, tt-sgd: 0.4762, tnn: 0.7918, ptnn: 0.8894}
  - dataset: house
    sampling_rate: 0.3
    psnr: {spc: 29.02, stdc: 30.50, tmac-tt: 26.96, tt-sgd: 24.20, tnn: 27.82, ptnn: 32.12}
    rel_error: {spc: 0.0581, stdc: 0.0490, tmac-tt: 0.0736, tt-sgd: 0.1010, tnn: 0.0667, ptnn: 0.0407}
    ssim: {spc: 0.8828, stdc: 0.9129, tmac-tt: 0.8375, tt-sgd: 0.6512, tnn: 0.8652, ptnn: 0.9225}
  - dataset: house
    sampling_rate: 0.4
    psnr: {spc: 29.80, stdc: 31.60, tmac-tt: 27.91, tt-sgd: 25.87, tnn: 29.40, ptnn: 33.60}
    rel_error: {spc: 0.0531, stdc: 0.0432, tmac-tt: 0.0660, tt-sgd: 0.0831, tnn: 0.0556, ptnn: 0.0343}
    ssim: {spc: 0.9070, stdc: 0.9180, tmac-tt: 0.8663, tt-sgd: 0.8015, tnn: 0.8934, ptnn: 0.9417}
