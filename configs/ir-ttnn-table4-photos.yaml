# IR-t-TNN, Table IV and Figs. 6 and 7. The paper does not say which 100 Berkeley photos it drew.
description: 100 Berkeley photos.
data: ../data
dataset: bsd100/*.jpg
sampling_rate: [0.3, 0.5, 0.7]
method: [snn, tnn, wtnn, pstnn, irnn, ir-ttnn, auto]
keep: pictures
published:
  - sampling_rate: 0.3
    psnr: {snn: 26.77, tnn: 24.69, wtnn: 27.30, pstnn: 27.45, irnn: 24.01, ir-ttnn: 28.09}
    ssim: {snn: 0.838, tnn: 0.686, wtnn: 0.830, pstnn: 0.843, irnn: 0.688, ir-ttnn: 0.841}
    fsim: {snn: 0.883, tnn: 0.814, wtnn: 0.887, pstnn: 0.891, irnn: 0.835, ir-ttnn: 0.899}
  - sampling_rate: 0.5
    psnr: {snn: 31.21, tnn: 32.31, wtnn: 33.35, pstnn: 33.47, irnn: 27.88, ir-ttnn: 35.21}
    ssim: {snn: 0.894, tnn: 0.918, wtnn: 0.930, pstnn: 0.922, irnn: 0.831, ir-ttnn: 0.935}
    fsim: {snn: 0.941, tnn: 0.946, wtnn: 0.952, pstnn: 0.949, irnn: 0.910, ir-ttnn: 0.958}
  - sampling_rate: 0.7
    psnr: {snn: 36.31, tnn: 36.47, wtnn: 38.74, pstnn: 40.58, irnn: 32.14, ir-ttnn: 43.08}
    ssim: {snn: 0.928, tnn: 0.943, wtnn: 0.951, pstnn: 0.955, irnn: 0.904, ir-ttnn: 0.957}
    fsim: {snn: 0.966, tnn: 0.959, wtnn: 0.970, pstnn: 0.972, irnn: 0.952, ir-ttnn: 0.974}
