"""Front-ends: batched waveforms in, planes of features on the frame grid out."""

KINDS = {
    "stft": "stft:Stft",
    "constant-q": "constant_q:ConstantQ",
    "mel": "mel:MultiResolutionMel",
    "resonators": "resonators:Resonators",
    "samples": "samples:Samples",
    "planes": "planes:Planes",
}
