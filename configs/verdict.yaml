# Does a real IBM device beat the bounds for fewer calls? This takes under 30 QPU seconds.
# See docs/hardware.md.
name: verdict
protocol: lean          # the best shipped circuit for the device
backend: least_busy     # or a device by name, such as ibm_kingston
tomography: direct      # six settings for each of the design's 60 unitaries
shots: 50               # for each setting: gives an interval of about +/- 0.005
survey: true            # first find the qubits that are best right now
seed: 7
budget:
  qpu_seconds: 45       # covers the upper estimate of both jobs
