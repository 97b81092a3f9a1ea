# The four papers beside the state of the art. The figures on news are from the FCTN paper's Table 1, which hides entries,
# and the WSTNN paper's Table 5, which hides pixels. Neither paper has the photo or this cube by itself.
description: A photo, a colour clip and a spectral cube. PSNR is the mean over channels, frames or bands.
data: ../data
sampling_rate: [0.05, 0.1, 0.2]
conventions: {psnr: bands, ssim: bands}
keep: pictures
blocks:
  - label: photo
    dataset: {label: house, path: classic/house.bmp}
    method: [ir-ttnn, tnf, ptnn, log-norm, snn, tnn, tctv, tctv-rpca, wstnn, fctn, trlrf, kbr, bcpf, lrtfr, auto]
  - label: video and cube
    dataset:
      - {label: news, path: video/news.mat}
      - {label: cloth, path: spectral/cave_cloth.mat}
    method: [ir-ttnn, tnf, ptnn, log-norm, snn, tnn, tctv, tctv-rpca, wstnn, ftnn, fctn, trlrf, kbr, bcpf, lrtfr, auto]
  - label: video without whole pixels
    dataset: {label: news, path: video/news.mat}
    mask_type: frame-pixels
    method: [snn, tnn, pstnn, wstnn, bcpf, auto]
published:
  - {dataset: news, mask_type: entries, sampling_rate: 0.05, psnr: {fctn: 26.392, trlrf: 22.558, tnn: 25.070, snn: 14.490}}
  - {dataset: news, mask_type: entries, sampling_rate: 0.1, psnr: {fctn: 29.523, trlrf: 27.823, tnn: 28.130, snn: 18.507}}
  - {dataset: news, mask_type: entries, sampling_rate: 0.2, psnr: {fctn: 33.048, trlrf: 31.447, tnn: 31.402, snn: 22.460}}
  - dataset: news
    mask_type: frame-pixels
    sampling_rate: 0.05
    psnr: {wstnn: 26.92, bcpf: 25.49, tnn: 21.23, pstnn: 23.03, snn: 12.59}
    ssim: {wstnn: 0.892}
  - dataset: news
    mask_type: frame-pixels
    sampling_rate: 0.1
    psnr: {wstnn: 30.67, bcpf: 28.05, tnn: 29.12, pstnn: 29.69, snn: 17.67}
    ssim: {wstnn: 0.947}
  - dataset: news
    mask_type: frame-pixels
    sampling_rate: 0.2
    psnr: {wstnn: 34.61, bcpf: 29.87, tnn: 32.75, pstnn: 33.37, snn: 23.92}
    ssim: {wstnn: 0.976}
