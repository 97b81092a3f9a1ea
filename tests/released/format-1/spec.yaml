name: released
dataset: synthetic:12x12x3:1
method: tnn
sampling_rate: 60%
keep: none
