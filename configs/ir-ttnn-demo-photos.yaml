# The two photos for which the code of IR-t-TNN gives figures. The paper's own table is a mean over unlisted photos.
description: Two Berkeley photos from the authors' demo.
data: ../data
method: [snn, tnn, wtnn, pstnn, irnn, ir-ttnn]
seed: {from: 0, to: 9}
keep: none
report: {figures: [{kind: time}]}
blocks:
  - {dataset: {label: photo 1, path: bsd12/1.jpg}, sampling_rate: 0.3}
  - {dataset: {label: photo 7, path: bsd12/7.jpg}, sampling_rate: 0.7}
published:
  - {dataset: photo 1, psnr: {snn: 31.38, tnn: 32.29, wtnn: 32.27, pstnn: 31.37, irnn: 28.68, ir-ttnn: 33.58}}
  - {dataset: photo 7, psnr: {snn: 41.24, tnn: 45.64, wtnn: 44.02, pstnn: 45.86, irnn: 36.86, ir-ttnn: 47.60}}
