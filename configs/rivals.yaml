# The paper's comparison table, filled in by simulating one device.
# To measure it instead, name an ibm_ device.
name: rivals
protocol:
  [paper, lean, refocusing, teleport1, teleport2, parallel2, draw3, draw3-deterministic, rewinding]
backend: fake_boston
tomography: direct
shots: 200
