#!/usr/bin/env bash
# Make the synthetic audio that the shipped conv models are trained with.
# Usage: scripts/models/make_synthetic.sh MIDI_DIR OUTPUT_DIR
# conv and conv-large use OUTPUT_DIR/clips, and conv is finished on OUTPUT_DIR/endings.
# conv-causal and conv-open use OUTPUT_DIR/clips/core.
# MIDI_DIR holds groove/, freedoom/ and cc0-midis/; checkpoints/README.md says where they are from.
# Needs Debian's fluidsynth, fluid-soundfont-gm and musescore-general-soundfont.
set -euo pipefail
midi=${1:?the MIDI folder} output=${2:?the output folder}
soundfonts=(--soundfont /usr/share/sounds/sf2/FluidR3_GM.sf2
    --soundfont /usr/share/sounds/sf3/MuseScore_General_Full.sf3)

onsetnet synth -o "$output/clips/core" --lines 1300 --backgrounds 600 --rendered 1800 \
    "${soundfonts[@]}" --midi "$midi/groove" --midi "$midi/freedoom" --midi "$midi/cc0-midis"
onsetnet synth -o "$output/clips/more" --lines 0 --rendered 0 --solos 1200 --ensembles 1000 \
    "${soundfonts[@]}"
onsetnet synth -o "$output/endings" --lines 0 --endings 600
