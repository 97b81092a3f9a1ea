# IR-t-TNN, Figs. 8 to 10.
description: The Yale faces, as a 100x100x11 stack for each subject.
data: ../data
dataset: {path: yale/subject*, resize: 100x100}
sampling_rate: {from: 0.1, to: 0.9, step: 0.1}
method: [snn, tnn, wtnn, pstnn, irnn, ir-ttnn, auto]
keep: pictures
