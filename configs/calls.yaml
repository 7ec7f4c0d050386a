# Do four calls really beat fewer on this device? The report plots fidelity against calls.
name: calls
protocol: [optimal1, optimal2, optimal3, compact, compact5]
backend: fake_boston  # on fake_fez, three calls give the best fidelity
shots: 1000
mitigation:
  readout: true
