# The log-norm paper, Table I. In the authors' code, an "SNR" of 5 or 10 dB corrupts 31.6% or 10% of the entries.
description: Ten frames of video with salt-and-pepper noise. PSNR is over the missing entries.
data: ../data
dataset:
  - {label: Hall, path: video/hall_10.mat}
  - {label: Akiyo, path: video/akiyo_qcif.yuv, frames: "0:10"}
sampling_rate: [0.25, 0.5]
noise: [salt-pepper:0.3162, salt-pepper:0.1]
method:
  - tctf
  - {name: snn, robust: true}
  - trpca
  - {name: dtsn, robust: true}
  - {name: log-norm, delta: true}
  - log-norm
  - {name: tnn, outliers: replace, label: tnn (our detector)}
  - auto
conventions: {psnr: missing}
keep: pictures
published:
  - dataset: Hall
    sampling_rate: 0.25
    noise: salt-pepper:0.3162
    psnr: {tctf: 16.42, snn: 19.58, trpca: 24.63, dtsn: 24.84, log-norm (true delta): 27.01}
  - dataset: Hall
    sampling_rate: 0.25
    noise: salt-pepper:0.1
    psnr: {tctf: 19.32, snn: 24.03, trpca: 29.68, dtsn: 29.88, log-norm (true delta): 32.88}
  - dataset: Hall
    sampling_rate: 0.5
    noise: salt-pepper:0.3162
    psnr: {tctf: 18.48, snn: 24.24, trpca: 28.62, dtsn: 30.14, log-norm (true delta): 32.62}
  - dataset: Hall
    sampling_rate: 0.5
    noise: salt-pepper:0.1
    psnr: {tctf: 22.83, snn: 29.33, trpca: 35.74, dtsn: 33.67, log-norm (true delta): 39.32}
  - dataset: Akiyo
    sampling_rate: 0.25
    noise: salt-pepper:0.3162
    psnr: {tctf: 16.67, snn: 21.64, trpca: 27.35, dtsn: 28.14, log-norm (true delta): 29.26}
  - dataset: Akiyo
    sampling_rate: 0.25
    noise: salt-pepper:0.1
    psnr: {tctf: 20.59, snn: 26.74, trpca: 32.36, dtsn: 32.53, log-norm (true delta): 35.55}
  - dataset: Akiyo
    sampling_rate: 0.5
    noise: salt-pepper:0.3162
    psnr: {tctf: 18.42, snn: 26.47, trpca: 30.94, dtsn: 31.72, log-norm (true delta): 35.87}
  - dataset: Akiyo
    sampling_rate: 0.5
    noise: salt-pepper:0.1
    psnr: {tctf: 19.76, snn: 30.46, trpca: 38.15, dtsn: 37.03, log-norm (true delta): 42.83}
