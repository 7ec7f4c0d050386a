# How much better must the device be to beat each bound? A scale of 0.5 halves every error rate.
name: noise
protocol: [paper, compact]
backend: fake_fez
noise_scale: [0.1, 0.25, 0.5, 1, 2]
shots: 1000
