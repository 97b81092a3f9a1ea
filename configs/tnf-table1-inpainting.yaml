# TNF, Table 1. Figures that are unreadable in our copy of the paper are left out.
# Its letter and grid masks are not published, so those two rows use others.
description: Random, text and grid masks.
data: ../data
method: [tnn, pstnn, laplace, {name: log-norm, delta: 0}, ir-ttnn, tnf, auto]
conventions: {peak: max}
keep: pictures
blocks:
  - label: random
    sampling_rate: 0.2
    dataset:
      - {path: video/basketball.mat, label: basketball}
      - {path: kodak/kodim06.png, label: sailboat1}
      - {path: kodak/kodim19.png, label: castle}
  - label: text
    dataset: {path: kodak/kodim07.png, label: window}
    mask_type: text
    sampling_rate: 0.76  # at which the zero-filled picture has about the published 13.1 dB
  - label: grid
    dataset: {path: kodak/kodim09.png, label: sailboat2, crop: "128:640,:", observed: masks/grid.png, truth: self}
published:
  - dataset: basketball
    psnr: {tnn: 21.38, pstnn: 21.31, laplace: 20.54, log-norm: 21.38, ir-ttnn: 20.72}
    ssim: {tnn: 0.6124, pstnn: 0.6019, laplace: 0.5630, log-norm: 0.6129, ir-ttnn: 0.5408}
  - dataset: sailboat1
    psnr: {tnn: 25.02, pstnn: 24.65, laplace: 25.11, log-norm: 25.03, ir-ttnn: 24.97}
    ssim: {tnn: 0.8056, pstnn: 0.7917, laplace: 0.8075, log-norm: 0.8049, ir-ttnn: 0.8073}
  - dataset: castle
    psnr: {tnn: 25.79, pstnn: 25.88, laplace: 26.00, log-norm: 25.81, tnf: 25.98}
    ssim: {tnn: 0.8412, pstnn: 0.8378, log-norm: 0.8415, ir-ttnn: 0.8398, tnf: 0.8438}
  - dataset: window
    psnr: {tnn: 24.63, pstnn: 24.73, laplace: 22.72, log-norm: 24.67, ir-ttnn: 23.71}
    ssim: {tnn: 0.8383, pstnn: 0.8408, laplace: 0.8124, log-norm: 0.8390, ir-ttnn: 0.8240}
  - dataset: sailboat2
    psnr: {tnn: 28.54, pstnn: 28.14, laplace: 28.29, log-norm: 28.56, ir-ttnn: 27.94}
    ssim: {tnn: 0.9195, pstnn: 0.9211, laplace: 0.9160, log-norm: 0.9198, ir-ttnn: 0.9069}
