dataset: {path: "sample:astronaut", resize: 16x16}
sampling_rate: 0.6
method: [auto, tnn, smooth]
