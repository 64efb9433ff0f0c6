"""Hand-designed detection functions."""

KINDS = {
    "spectral-flux": "spectral_flux:SpectralFlux",
    "complex-domain": "complex_domain:ComplexDomain",
    "rtfi": "rtfi:Rtfi",
    "energy-flux": "energy_flux:EnergyFlux",
}
