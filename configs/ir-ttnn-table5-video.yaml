# IR-t-TNN, Table V and Fig. 11. The paper does not say which of the two Bridge clips it took.
description: The first 100 frames of ten QCIF clips, as luma.
data: ../data
dataset:
  - {label: Akiyo, path: video/akiyo_qcif.yuv, frames: "0:100"}
  - {label: Bridge, path: video/bridge-close_qcif.yuv, frames: "0:100"}
  - {label: Bus, path: video/bus_qcif.yuv, frames: "0:75"}  # the QCIF clip is shorter
  - {label: Carphone, path: video/carphone_qcif.yuv, frames: "0:100"}
  - {label: Claire, path: video/claire_qcif.yuv, frames: "0:100"}
  - {label: Container, path: video/container_qcif.yuv, frames: "0:100"}
  - {label: Foreman, path: video/foreman_qcif.yuv, frames: "0:100"}
  - {label: Hall, path: video/hall_150.mat, frames: "0:100"}
  - {label: Mobile, path: video/mobile_qcif.yuv, frames: "0:100"}
  - {label: News, path: video/news_qcif.yuv, frames: "0:100"}
sampling_rate: 0.5
method: [snn, tnn, wtnn, pstnn, irnn, ir-ttnn, auto]
keep: [pictures, arrays, history]
report:
  tables:
    - {name: table5, down: dataset, across: method, metrics: psnr, digits: {psnr: 1}, time: true, dagger: false}
    - {name: table5-published, down: method, across: dataset, metrics: psnr, published: true, dagger: false}
  figures:
    - {name: fig11, kind: visual, frame: 50, only: {dataset: [Carphone, Mobile, News, Hall]}}
    - {kind: errors, frame: 50, only: {dataset: [Carphone, Mobile, News, Hall]}}
    - {kind: bands, only: {dataset: [Carphone, Mobile, News, Hall]}}
published:
  - {dataset: Akiyo, psnr: {snn: 33.2, tnn: 35.4, wtnn: 42.1, pstnn: 42.7, irnn: 27.6, ir-ttnn: 45.2}}
  - {dataset: Bridge, psnr: {snn: 30.9, tnn: 30.3, wtnn: 34.5, pstnn: 35.3, irnn: 26.7, ir-ttnn: 36.1}}
  - {dataset: Bus, psnr: {snn: 28.7, tnn: 25.1, wtnn: 26.9, pstnn: 27.3, irnn: 27.2, ir-ttnn: 26.8}}
  - {dataset: Carphone, psnr: {snn: 30.6, tnn: 28.5, wtnn: 29.7, pstnn: 30.9, irnn: 27.0, ir-ttnn: 31.4}}
  - {dataset: Claire, psnr: {snn: 36.4, tnn: 35.9, wtnn: 37.5, pstnn: 37.4, irnn: 32.9, ir-ttnn: 39.5}}
  - {dataset: Container, psnr: {snn: 30.4, tnn: 31.0, wtnn: 35.8, pstnn: 36.6, irnn: 25.1, ir-ttnn: 38.8}}
  - {dataset: Foreman, psnr: {snn: 30.8, tnn: 30.7, wtnn: 32.1, pstnn: 32.7, irnn: 26.5, ir-ttnn: 34.0}}
  - {dataset: Hall, psnr: {snn: 31.9, tnn: 31.6, wtnn: 38.9, pstnn: 39.8, irnn: 26.7, ir-ttnn: 41.2}}
  - {dataset: Mobile, psnr: {snn: 23.8, tnn: 21.5, wtnn: 21.9, pstnn: 23.5, irnn: 20.0, ir-ttnn: 24.1}}
  - {dataset: News, psnr: {snn: 30.7, tnn: 32.8, wtnn: 35.1, pstnn: 35.6, irnn: 25.7, ir-ttnn: 38.0}}
