#!/usr/bin/env bash
# Export four spacecraft for each target, and run each one's own check and a short closed loop.
# Usage: check.sh ADCS FOLDER TARGET...
set -euo pipefail
adcs=$1 folder=$2 targets=("${@:3}")
mkdir -p "$folder"
folder=$(mktemp -d "$folder/run-XXXXXX")

refuses_single_precision() {
    local said
    said=$(sed s/fpv5-d16/fpv5-sp-d16/ "$1/Makefile" | make -C "$1" -B -f - example 2>&1) && exit 1
    grep -q "undefined reference to .adcs_needs_double_precision_fpu" <<<"$said"
}

check() {
    for target in "${targets[@]}"; do
        "$adcs" export "$@" --target "$target" --out "$folder/$1-$target"
        make --silent -C "$folder/$1-$target" check
        "$adcs" hil --library "$folder/$1-$target" --duration 120 --no-report \
            --out "$folder/$1-$target-run" >/dev/null
        if [ "$target" = cortex-m7 ]; then refuses_single_precision "$folder/$1-$target"; fi
    done
}

check as-built
check coils
check slew --set control.law=koopman-mpc
check reflection --set fdir.detector=forest
