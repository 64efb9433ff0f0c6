#!/usr/bin/env bash
# Train conv and conv-large as they are shipped, and write them into the project.
# Usage: scripts/models/train_conv.sh DATA RUNS
# DATA comes from make_data.sh. The same command resumes.
set -efuo pipefail
data=${1:?the folder of data} runs=${2:?the folder for the runs} here=$(dirname "$0")

# train RUN KEY=VALUE... trains conv's recipe with those changes.
train() {
    local run=$1 change changes=()
    shift
    for change; do changes+=(--set "$change"); done
    onsetnet train --config conv --data "$data" --cache "$runs/cache" -o "$runs/$run" "${changes[@]}"
}

# conv-open is what the recipe's pre-training gives.
train narrow training.init=conv-open
train wide activation.{region_channels=48,region_dilations=[2],channels=96,dropout=0.15} \
    'activation.dilations=[1,3,9,27,2,1]' \
    training.{pretraining=null,max_steps=26000,validate_every=3250,learning_rate=0.0025} \
    training.{augmentation.mixing=0.1,finishing.max_steps=4000} \
    training.data.{boeck.share=0.35,sight-singing.share=0.15,sampled.share=0.26} \
    training.data.{{rendered,generated}.share=0.1,{buzzes,mp3}.share=0.02}
python "$here/average_runs.py" conv-large "$runs"/{narrow,wide} -o "$runs/large" --data "$data"
python "$here/ship_model.py" conv-large "$runs/large" --data "$data"

# The main run's teacher has not heard the validation files; that of the finishing run has.
train distilled training.{init="$runs/narrow",teacher="$runs/large"}/main/model.safetensors \
    training.{max_steps=4000,validate_every=2000,learning_rate=0.001,seed=1,split.seed=0} \
    training.finishing.{max_steps=8000,validate_every=8000,seed=2} \
    training.finishing.teacher="$runs/large/model.safetensors"
python "$here/ship_model.py" conv "$runs/distilled" --data "$data"
