version: 1
description: Distance of the spectrum from a steady prediction of magnitude and phase
frontend: {kind: stft, output: complex}
activation: {kind: complex-domain}
decoder: mean
