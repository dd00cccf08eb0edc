#!/usr/bin/env bash
# Export four spacecraft for each target, and run each one's own check.
# Usage: check.sh ADCS FOLDER TARGET...
set -euo pipefail
adcs=$1 folder=$2 targets=("${@:3}")
mkdir -p "$folder"
folder=$(mktemp -d "$folder/run-XXXXXX")

check() {
    for target in "${targets[@]}"; do
        "$adcs" export "$@" --target "$target" --out "$folder/$1-$target"
        make --silent -C "$folder/$1-$target" check
    done
}

check as-built
check coils
check slew --set control.law=koopman-mpc
check reflection --set fdir.detector=forest
