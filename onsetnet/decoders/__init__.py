"""Decoders: an activation in, onsets out."""

KINDS = {
    "peaks": "peaks:Peaks",
    "mean": "mean:Mean",
    "median": "median:Median",
    "centroid": "centroid:Centroid",
    "rhythm": "rhythm:Rhythm",
}
